/** Modules of the runtime that are slow to load, and so are loaded on first use. */
export const builtin = {
  get crypto(): typeof import("node:crypto") {
    return globalThis.process.getBuiltinModule("node:crypto");
  },
  get stream(): typeof import("node:stream") {
    return globalThis.process.getBuiltinModule("node:stream");
  },
  get tls(): typeof import("node:tls") {
    return globalThis.process.getBuiltinModule("node:tls");
  },
};

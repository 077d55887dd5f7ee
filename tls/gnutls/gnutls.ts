// The engine on the system's GnuTLS.
import type { Engine } from "../engines/engine.ts";
import type { TlsEngine } from "../options.ts";
import { library } from "./bindings.ts";
import { GnutlsChannel } from "./channel.ts";
import { Configuration } from "./configuration.ts";

const engine: Engine = {
  name: "gnutls",
  findUnsupported: () => undefined,
  configure(settings) {
    const configuration = new Configuration(settings);
    return {
      secure: (carrier) => new GnutlsChannel(carrier, configuration),
      [Symbol.dispose]: () => configuration.release(),
    };
  },
};

/**
 * The engine on the system's GnuTLS 3, for the `engine` option. It honours every option, and implies
 * `inspect`. Needs `--allow-ffi`.
 *
 * @example
 * ```ts
 * import { connect } from "@scopekit/core/tls";
 * import { gnutls } from "@scopekit/core/tls/gnutls";
 *
 * function connectWithChaCha(hostname: string) {
 *   const priority = "SECURE256:-CIPHER-ALL:+CHACHA20-POLY1305";
 *   return connect({ hostname, port: 443, engine: gnutls, priority });
 * }
 * ```
 */
export const gnutls: TlsEngine = engine;

export function isLoadable(): boolean {
  try {
    library();
    return true;
  } catch {
    return false; // A use tries again, and throws.
  }
}

// The library stays loaded, so `deno test` would report it as a leak of the test that first used it.
if (Deno.permissions.querySync({ name: "ffi" }).state === "granted") isLoadable();

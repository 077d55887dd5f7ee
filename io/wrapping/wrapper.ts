// What the wrappers of a transport share: passing on its other members, and disposal.
import { closeTransport } from "../../internal/close_transport.ts";
import type { Lifetime } from "../../internal/lifetime.ts";
import { noteWrapper } from "../waiting/close_timeout.ts";
import type { Transport, WrapperOptions } from "../types.ts";

/** The members of a transport that a wrapper has too, if the transport has them. */
export type PassedMember =
  | "read"
  | "write"
  | "closeWrite"
  | "localAddr"
  | "remoteAddr"
  | "remaining"
  | "setReadLimit"
  | "cancelReadLimit"
  | "setReadTimeout"
  | "cancelReadTimeout"
  | "setWriteTimeout"
  | "cancelWriteTimeout"
  | "setDeadline"
  | "cancelDeadline"
  | "flush";

/** What a wrapper keeps of the transport `T`: its halves, and the controls of wrappers inside. */
export type Wrapped<T> = Pick<T, keyof T & PassedMember> & AsyncDisposable & {
  /** Closes the wrapper and, unless it was made with `leaveOpen`, the transport. */
  close(): Promise<void>;
};

/** How each method completes "Cannot …". A property has no action. */
const ACTIONS: Record<PassedMember, string | undefined> = {
  read: "read",
  write: "write",
  closeWrite: "end the output",
  localAddr: undefined,
  remoteAddr: undefined,
  remaining: undefined,
  setReadLimit: "set read limit",
  cancelReadLimit: "cancel read limit",
  setReadTimeout: "set read timeout",
  cancelReadTimeout: "cancel read timeout",
  setWriteTimeout: "set write timeout",
  cancelWriteTimeout: "cancel write timeout",
  setDeadline: "set deadline",
  cancelDeadline: "cancel deadline",
  flush: "flush",
};
const ASYNC_METHODS: ReadonlySet<string> = new Set(["read", "write", "closeWrite", "flush"]);

interface WrapOptions extends WrapperOptions {
  lifetime: Lifetime;
  /** Ends the wrapper's own work, before the transport is closed. */
  onClose?: (() => void) | undefined;
}

/** Completes `own`, the members that a wrapper polices, with the rest and with its disposal. */
export function wrap<T extends Transport, Own extends object>(
  transport: T,
  own: Own,
  { lifetime, leaveOpen, onClose }: WrapOptions,
): Wrapped<T> & Own {
  const inner = transport as unknown as Record<string, (...args: unknown[]) => unknown>;
  for (const [name, action] of Object.entries(ACTIONS)) {
    if (name in own || !(name in inner)) continue;
    if (action === undefined) {
      Object.defineProperty(own, name, { get: () => inner[name], enumerable: true });
      continue;
    }
    (own as typeof inner)[name] = (...args) => {
      if (!lifetime.ended) return inner[name]!(...args);
      if (ASYNC_METHODS.has(name)) return Promise.reject(lifetime.closedError(action));
      throw lifetime.closedError(action);
    };
  }
  noteWrapper(own, transport);
  const close = () =>
    lifetime.endWith(async () => {
      onClose?.();
      if (!leaveOpen) await closeTransport(transport, "io");
    });
  return Object.assign(own, { close, [Symbol.asyncDispose]: close }) as Wrapped<T> & Own;
}

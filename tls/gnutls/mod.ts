/**
 * A TLS engine on the system's GnuTLS, for what Deno's own TLS cannot do: session data that can be
 * stored, an application's session cache, expiry of sessions, and a choice of ciphers.
 *
 * ```ts
 * import { connect, createSelfSigned, listen } from "@scopekit/core/tls";
 * import { gnutls, MemorySessionCache } from "@scopekit/core/tls/gnutls";
 *
 * const { cert, key } = await createSelfSigned();
 * const sessionCache = new MemorySessionCache();
 * await using listener = listen({ port: 0, cert, key, engine: gnutls, sessionCache });
 *
 * const options = { port: listener.addr.port, caCerts: [cert], engine: gnutls };
 * await using first = await connect(options);
 * await using second = await connect({ ...options, sessionData: first.sessionData() });
 * console.log(second.resumed); // true
 * ```
 *
 * @module
 */

export type { SessionCache } from "../options.ts";
export { gnutls } from "./gnutls.ts";
export { MemorySessionCache } from "./memory_session_cache.ts";
export type { MemorySessionCacheOptions } from "./memory_session_cache.ts";

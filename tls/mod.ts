/**
 * TLS clients and servers whose sessions end with their scope, and certificates made on the spot.
 *
 * ```ts
 * import { BufferedReader } from "@scopekit/core/io";
 * import { connect, createSelfSigned, listen } from "@scopekit/core/tls";
 *
 * const { cert, key } = await createSelfSigned();
 * await using listener = listen({ port: 0, cert, key });
 * await using client = await connect({ port: listener.addr.port, caCerts: [cert] });
 * await client.write(new TextEncoder().encode("hello\n"));
 *
 * await using input = new BufferedReader(await listener.accept());
 * console.log(await input.readLine()); // hello
 * ```
 *
 * @module
 */

export { createAuthority, createSelfSigned } from "./certificates.ts";
export type {
  Authority,
  AuthorityOptions,
  CertificateOptions,
  CertifiedKey,
  ValidityOptions,
} from "./certificates.ts";
export { connect } from "./connect.ts";
export type { ConnectOptions } from "./connect.ts";
export { TlsError } from "./errors.ts";
export type { TlsErrorReason } from "./errors.ts";
export { listen } from "./listen.ts";
export type { ListenOptions } from "./listen.ts";
export type { TlsListener } from "./listener.ts";
export type {
  ClientOptions,
  Identity,
  PemOrDer,
  ServerCertificates,
  ServerOptions,
  SessionCache,
  TlsEngine,
  TlsOptions,
  TlsVersion,
} from "./options.ts";
export type { TlsSession } from "./session.ts";
export { startTls } from "./start_tls.ts";
export type { StartClientOptions, StartServerOptions } from "./start_tls.ts";
export type { PeerCertificate } from "./x509/parse_certificate.ts";

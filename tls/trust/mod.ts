// What tls offers to http and sql, and not to users. They decide nothing about trust themselves.
export { needsRedial, TlsClient } from "../sessions/tls_client.ts";
export type { ClientSession, RuntimeTlsOptions, TlsClientOptions } from "../sessions/tls_client.ts";
export { TlsServer } from "../sessions/tls_server.ts";
export { explainRuntimeRefusal } from "./runtime_trust.ts";

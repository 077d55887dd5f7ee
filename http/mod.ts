/**
 * A user agent and an application server, plain and TLS, on the web's `Request` and `Response`.
 *
 * ```ts
 * import { html, htmlResponse, readForm, serve, UserAgent } from "@scopekit/core/http";
 *
 * await using server = await serve({ listen: [{ port: 0 }] }, async (request) => {
 *   const form = await readForm(request);
 *   return htmlResponse(html`<p>Hello, ${form.get("name")}</p>`);
 * });
 *
 * await using agent = new UserAgent();
 * await using response = await agent.request("POST", server.urls[0], { form: { name: "<Al>" } });
 * console.log(await response.text()); // <p>Hello, &lt;Al&gt;</p>
 * ```
 *
 * @module
 */

export type { Reader } from "../io/mod.ts";
export type { PeerCertificate, PemOrDer, ServerCertificates, TlsErrorReason } from "../tls/mod.ts";
export type { AgentResponse } from "./agent/agent_response.ts";
export { NetworkError, type NetworkErrorCode } from "./agent/network_error.ts";
export type {
  CookieJar,
  Form,
  FormValue,
  Progress,
  RequestBody,
  RequestOptions,
  RetryOptions,
  UserAgentOptions,
} from "./agent/options.ts";
export { StatusError, type StatusErrorOptions } from "./agent/status_error.ts";
export { UserAgent } from "./agent/user_agent.ts";
export {
  basicCredentials,
  proxyAuthenticationRequired,
  requireBasicAuth,
  unauthorized,
} from "./basic_auth.ts";
export type { BasicAuthOptions, BasicCredentialsOptions, Credentials } from "./basic_auth.ts";
export type { HttpEngine } from "./runtime/choose_engine.ts";
export { fetchHandler } from "./server/fetch_handler.ts";
export { type Html, html, htmlResponse, unsafeHtml } from "./server/html.ts";
export { HttpError, type HttpErrorOptions } from "./server/http_error.ts";
export { readBody, type ReadBodyOptions, readJson } from "./server/read_body.ts";
export { readForm, type ReadFormOptions } from "./server/read_form.ts";
export type { UploadedFile } from "./server/read_multipart.ts";
export type { Handler, RequestContext } from "./server/request_context.ts";
export { serve, type Server, type SetCertificateOptions } from "./server/serve.ts";
export type { ListenerOptions, ListenerTls, ServeOptions } from "./server/serve_options.ts";
export { type StatusClass, statusClass } from "./status_class.ts";

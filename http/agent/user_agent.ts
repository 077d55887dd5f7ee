import { abortable } from "../../internal/abortable.ts";
import { Lifetime } from "../../internal/lifetime.ts";
import { isDebugging, logDebug } from "../../internal/log.ts";
import { settleRelease } from "../../internal/release.ts";
import { checkAmount } from "../../internal/check_number.ts";
import { makeHeaders } from "../make_headers.ts";
import { type AgentResponse, ExchangeResponse } from "./agent_response.ts";
import { Cookies } from "./cookies.ts";
import { Exchanges } from "./exchange.ts";
import type { IdlePool, PooledHost } from "./idle_pool.ts";
import { networkError } from "./network_error.ts";
import { CREATE, openPool } from "./open_pool.ts";
import type { RequestOptions, UserAgentOptions } from "./options.ts";
import { optionsOfRequest, prepareRequest } from "./outgoing_request.ts";
import { discardBody, isRedirect, redirectedRequest, redirectError } from "./redirect.ts";
import { encodingToUndo, type Reply } from "./transport.ts";
import { wireBody } from "./wire_body.ts";

const SEND = "send request";

/**
 * An HTTP and HTTPS client with its own connections, trust and cookies, for any number of
 * concurrent requests. Disposal aborts what is in flight and closes every socket.
 *
 * @example
 * ```ts
 * import { readForm, serve, UserAgent } from "@scopekit/core/http";
 *
 * await using server = await serve({ listen: [{ port: 0, tls: "self-signed" }] }, async (request) => {
 *   return new Response(`Hello, ${(await readForm(request)).get("name")}`);
 * });
 *
 * await using agent = new UserAgent({ caCerts: [server.certificate] });
 * await using response = await agent.request("POST", server.urls[0], { form: { name: "Alfred" } });
 * console.log(await response.text()); // Hello, Alfred
 * ```
 */
export class UserAgent implements AsyncDisposable {
  readonly #pool: IdlePool;
  readonly #exchanges = new Exchanges();
  readonly #headers: Headers | undefined;
  readonly #cookies: Cookies | undefined;
  readonly #sensitiveHeaders: readonly string[];
  readonly #maxRedirects: number;
  readonly #timeout: number;
  readonly #maxBodySize: number;
  readonly #lifetime: Lifetime;

  /** Opens nothing yet: connections are made as requests need them. */
  constructor(options: UserAgentOptions = {}) {
    const { headers, cookies, sensitiveHeaders = [] } = options;
    this.#pool = openPool(options);
    this.#headers = headers && makeHeaders(headers, CREATE);
    if (cookies) this.#cookies = new Cookies(cookies === true ? undefined : cookies);
    this.#sensitiveHeaders = [
      ...makeHeaders(sensitiveHeaders.map((name) => [name, ""]), CREATE).keys(),
    ];
    this.#maxRedirects = checkAmount(options.maxRedirects ?? 20, "maxRedirects", CREATE);
    this.#timeout = checkAmount(options.timeout ?? 15 * 60_000, "timeout", CREATE);
    this.#maxBodySize = checkAmount(options.maxBodySize ?? Infinity, "maxBodySize", CREATE);
    this.#lifetime = new Lifetime("UserAgent");
  }

  /**
   * Sends a request, and gives the response once its headers are in, whatever its status. A failure
   * of the network throws a `TypeError`, and the end of `timeout` a `TimeoutError`.
   */
  request(method: string, url: string | URL, options?: RequestOptions): Promise<AgentResponse>;
  /** Sends a `Request`. As with `fetch`, an option replaces what the `Request` says on the matter. */
  request(request: Request, options?: RequestOptions): Promise<AgentResponse>;
  request(
    first: string | Request,
    second?: string | URL | RequestOptions,
    options: RequestOptions = {},
  ): Promise<AgentResponse> {
    return first instanceof Request
      ? this.#call(first.method, first, second as RequestOptions ?? {}, this.#cookies)
      : this.#call(first, second as string | URL, options, this.#cookies);
  }

  /** The standard `fetch` through this agent. It is bound, so it can be handed to other code. */
  readonly fetch = (input: string | URL | Request, init?: RequestInit): Promise<AgentResponse> => {
    if (init?.integrity) {
      return Promise.reject(new TypeError(`Cannot ${SEND}: the agent does not check integrity`));
    }
    const request = input instanceof Request ? input : undefined;
    const { method = request?.method ?? "GET", headers, body, signal, redirect } = init ?? {};
    const omitCookies = (init?.credentials ?? request?.credentials) === "omit";
    const options = { headers, body, signal, redirect };
    return this.#call(method, input, options, omitCookies ? undefined : this.#cookies);
  };

  /** Aborts the requests in flight, with `BadResource`, and closes every connection. */
  close(): Promise<void> {
    return this.#lifetime.endWith(async () => {
      this.#exchanges.close(this.#lifetime.closedError("finish the request"));
      const message = "Cannot close a UserAgent's connections";
      await settleRelease(this.#pool.close(), { module: "http", message });
    });
  }

  /** The same as {@linkcode UserAgent.close}. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #call(
    method: string,
    target: string | URL | Request,
    options: RequestOptions,
    cookies: Cookies | undefined,
  ): Promise<AgentResponse> {
    this.#lifetime.assertOpen(SEND);
    if (target instanceof Request) {
      [target, options] = [target.url, optionsOfRequest(target, options)];
    }
    const { onProgress, redirect = "follow" } = options;
    if (redirect !== "follow" && redirect !== "manual" && redirect !== "error") {
      throw new TypeError(`Cannot ${SEND}: redirect must be "follow", "manual" or "error"`);
    }
    const timeout = checkAmount(options.timeout ?? this.#timeout, "timeout", SEND);
    const maxBodySize = checkAmount(options.maxBodySize ?? this.#maxBodySize, "maxBodySize", SEND);
    let request = prepareRequest(method, target, options, this.#headers);

    const exchange = this.#exchanges.start(timeout, options.signal);
    const { signal } = exchange;
    let host: PooledHost | undefined;
    const releaseHost = () => {
      if (host !== undefined) this.#pool.release(host);
      host = undefined;
    };
    exchange.defer(releaseHost);
    try {
      for (let redirects = 0;; redirects++) {
        const { method, url, content } = request;
        const headers = cookies
          ? await abortable(cookies.headersFor(request), signal)
          : request.headers;
        const body = content && wireBody(content, exchange, onProgress);
        signal.throwIfAborted();
        host = this.#pool.acquire(url.origin);
        let reply: Reply;
        try {
          reply = exchange.reply = await host.transport.send({
            method,
            url,
            headers,
            type: content?.type,
            body,
            signal,
          });
        } catch (error) {
          throw networkError(`${SEND} to`, url, error);
        }
        if (isDebugging("http")) logDebug("http", `${method} ${url.origin}: ${reply.status}`);
        if (cookies) await abortable(cookies.keep(reply, url), signal);
        signal.throwIfAborted();

        if (redirect === "manual" || !isRedirect(reply)) {
          if (reply.status >= 300) exchange.upload = undefined;
          else if (reply.body === null) await exchange.uploaded();
          const decompressed = encodingToUndo(headers, reply.headers) !== undefined;
          const redirected = redirects > 0;
          const parts = { reply, exchange, url, redirected, decompressed, maxBodySize, onProgress };
          return new ExchangeResponse(parts);
        }
        if (redirect === "error") throw redirectError(request, reply, 'redirect is "error"');
        if (redirects >= this.#maxRedirects) {
          throw redirectError(request, reply, `more than ${this.#maxRedirects} redirects`);
        }
        request = redirectedRequest(request, reply, this.#sensitiveHeaders);
        exchange.upload = undefined;
        await discardBody(reply);
        releaseHost();
      }
    } catch (error) {
      throw exchange.abort(error);
    }
  }
}

// `UserAgent`, the HTTP client.
import { Lifetime } from "../../internal/lifetime.ts";
import { settleRelease } from "../../internal/release.ts";
import { makeHeaders } from "../headers/make_headers.ts";
import type { AgentResponse } from "./agent_response.ts";
import { Call } from "./call.ts";
import { agentSettings, type CallSettings, callSettings, CREATE, SEND } from "./call_settings.ts";
import { Exchanges } from "./exchange.ts";
import type { IdlePool } from "./idle_pool.ts";
import { openPool } from "./open_pool.ts";
import type { RequestOptions, UserAgentOptions } from "./options.ts";
import {
  optionsOfRequest,
  parseBaseUrl,
  prepareRequest,
  type RequestDefaults,
} from "./outgoing_request.ts";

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
  readonly #defaults: RequestDefaults;
  readonly #settings: CallSettings;
  readonly #fetchSettings: CallSettings;
  readonly #lifetime: Lifetime;

  /** Opens nothing yet: connections are made as requests need them. */
  constructor(options: UserAgentOptions = {}) {
    const { headers, baseUrl } = options;
    this.#settings = agentSettings(options);
    this.#fetchSettings = { ...this.#settings, asFetch: true, checkStatus: false };
    this.#pool = openPool(options);
    this.#defaults = {
      headers: headers && makeHeaders(headers, CREATE),
      baseUrl: baseUrl === undefined ? undefined : parseBaseUrl(baseUrl),
    };
    this.#lifetime = new Lifetime("UserAgent");
  }

  /**
   * Sends a request, and gives the response once its headers are in, whatever its status. A failure
   * of the network throws a {@linkcode NetworkError}, and the end of `timeout` a `TimeoutError`.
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
      ? this.#call(first.method, first, second as RequestOptions ?? {}, this.#settings)
      : this.#call(first, second as string | URL, options, this.#settings);
  }

  /** The standard `fetch` through this agent. It is bound, so it can be handed to other code. */
  readonly fetch = (input: string | URL | Request, init?: RequestInit): Promise<AgentResponse> => {
    if (init?.integrity) {
      return Promise.reject(new TypeError(`Cannot ${SEND}: the agent does not check integrity`));
    }
    const request = input instanceof Request ? input : undefined;
    const { method = request?.method ?? "GET", headers, body, signal, redirect } = init ?? {};
    const omitCookies = (init?.credentials ?? request?.credentials) === "omit";
    const settings = omitCookies
      ? { ...this.#fetchSettings, cookies: undefined }
      : this.#fetchSettings;
    return this.#call(
      method,
      input,
      { headers, body: fetchBody(body), signal, redirect },
      settings,
    );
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

  #call(
    method: string,
    target: string | URL | Request,
    options: RequestOptions,
    usual: CallSettings,
  ): Promise<AgentResponse> {
    try {
      this.#lifetime.assertOpen(SEND);
      if (target instanceof Request) {
        [target, options] = [target.url, optionsOfRequest(target, options)];
      }
      const settings = callSettings(usual, options);
      const request = prepareRequest(method, target, options, this.#defaults);
      const exchange = this.#exchanges.start(settings, options.signal);
      return new Call(this.#pool, exchange, settings).run(request);
    } catch (error) {
      return Promise.reject(error);
    }
  }
}

/** `fetch` sends a number or a boolean as text. An object would be "[object Object]", and is refused. */
function fetchBody(body: RequestInit["body"]): RequestOptions["body"] {
  return body === undefined || typeof body === "object" ? body : String(body);
}

// One call of an agent: its request, and those that redirects and retries add to it.
import { abortable } from "../../internal/abortable.ts";
import { MAX_DELAY } from "../../internal/check_number.ts";
import { delay } from "../../internal/delay.ts";
import { isDebugging, logDebug } from "../../internal/log.ts";
import { type AgentResponse, ExchangeResponse } from "./agent_response.ts";
import type { CallSettings } from "./call_settings.ts";
import { isFailure, statusError } from "./check_status.ts";
import { codingsOf } from "./content_coding.ts";
import type { Exchange } from "./exchange.ts";
import type { IdlePool, PooledHost } from "./idle_pool.ts";
import { sendError } from "./network_error.ts";
import type { OutgoingRequest } from "./outgoing_request.ts";
import { isRedirect, redirectedRequest, redirectError } from "./redirect.ts";
import { canRepeat, type Reply, type WireRequest } from "./transport.ts";
import { wireBody } from "./wire_body.ts";

const SMALL_BODY = 1 << 14;
/** No server gives up on an idle connection sooner than this, in milliseconds. */
const SHORTEST_KEEP_ALIVE = 50;

export class Call {
  readonly #pool: IdlePool;
  readonly #exchange: Exchange;
  readonly #settings: CallSettings;
  #host: PooledHost | undefined;
  #retries = 0;
  #redirects = 0;

  constructor(pool: IdlePool, exchange: Exchange, settings: CallSettings) {
    this.#pool = pool;
    this.#exchange = exchange;
    this.#settings = settings;
    exchange.defer(() => this.#releaseHost());
  }

  async run(request: OutgoingRequest): Promise<AgentResponse> {
    const exchange = this.#exchange;
    const settings = this.#settings;
    const { cookies, retry } = settings;
    try {
      while (true) {
        const { url } = request;
        const { signal } = exchange;
        const headers = cookies
          ? await abortable(cookies.headersFor(request), signal)
          : request.headers;
        const wire = this.#toWire(request, headers);
        signal.throwIfAborted();
        const host = this.#host = this.#pool.acquire(url.origin);
        const sentAt = performance.now();
        // After synchronous work, the runtime has yet to notice which idle connections the server
        // has closed. A request that cannot be repeated gives it two turns to do so: on a busy machine
        // the first timer is due before any socket has been polled.
        if (sentAt - host.checkedAt > SHORTEST_KEEP_ALIVE && !canRepeat(wire)) {
          await delay(1, signal);
          await delay(1, signal);
        }

        let reply: Reply;
        try {
          exchange.startWaiting();
          reply = exchange.reply = await host.transport.send(wire);
          exchange.stopWaiting();
        } catch (cause) {
          const error = signal.aborted ? signal.reason : sendError(url, cause, settings.asFetch);
          const wait = retry?.delayAfterError(request, error, this.#retries);
          if (!this.#hasTimeFor(wait)) throw error;
          await this.#pause(wait);
          continue;
        }
        host.checkedAt = sentAt;
        if (isDebugging("http")) logDebug("http", `${wire.method} ${url.origin}: ${reply.status}`);
        if (cookies) await abortable(cookies.keep(reply, url), signal);
        signal.throwIfAborted();

        const wait = retry?.delayAfterReply(request, reply, this.#retries);
        if (this.#hasTimeFor(wait)) {
          await this.#pause(wait, reply);
        } else if (settings.redirect !== "manual" && isRedirect(reply)) {
          request = this.#redirect(request, reply);
          await this.#endAttempt(reply);
        } else {
          if (reply.status >= 300) exchange.upload = undefined;
          else if (reply.body === null) await exchange.uploaded();
          const response = new ExchangeResponse({
            reply,
            exchange,
            url,
            settings,
            redirected: this.#redirects > 0,
            codings: codingsOf(headers, reply),
            isDecoded: host.transport.decodes,
          });
          if (settings.checkStatus && isFailure(response)) throw await statusError(response);
          return response;
        }
      }
    } catch (error) {
      exchange.abort(error);
      throw error;
    }
  }

  #toWire({ method, url, content }: OutgoingRequest, headers: Headers | undefined): WireRequest {
    const exchange = this.#exchange;
    const body = content && wireBody(content, exchange, this.#settings.onProgress);
    return { method, url, headers, type: content?.type, body, signal: exchange.signal };
  }

  #redirect(request: OutgoingRequest, reply: Reply): OutgoingRequest {
    const { redirect, maxRedirects, sensitiveHeaders } = this.#settings;
    if (redirect === "error") throw redirectError(request, reply, 'redirect is "error"');
    if (this.#redirects++ >= maxRedirects) {
      throw redirectError(request, reply, `more than ${maxRedirects} redirects`);
    }
    return redirectedRequest(request, reply, sensitiveHeaders);
  }

  /** Where `timeout` would end the wait, the last failure tells the caller more. */
  #hasTimeFor(wait: number | undefined): wait is number {
    return wait !== undefined && !this.#exchange.ended &&
      performance.now() + wait < this.#exchange.deadline;
  }

  async #pause(wait: number, reply?: Reply): Promise<void> {
    this.#retries++;
    await this.#endAttempt(reply);
    logDebug("http", `Repeating a request in ${Math.round(wait)} ms`);
    await delay(Math.min(Math.ceil(wait), MAX_DELAY), this.#exchange.signal);
  }

  /** Reads a small body, so that its connection can serve the next request, and drops any other. */
  async #endAttempt(reply: Reply | undefined): Promise<void> {
    if (reply !== undefined) {
      const { headers } = reply;
      const isSmall = Number(headers.get("content-length") ?? Infinity) <= SMALL_BODY &&
        !headers.has("content-encoding") && !headers.has("transfer-encoding");
      this.#exchange.startWaiting();
      await (isSmall ? reply.bytes() : reply.body?.cancel())?.catch(() => {});
    }
    this.#exchange.renew();
    this.#releaseHost();
  }

  #releaseHost(): void {
    if (this.#host !== undefined) this.#pool.release(this.#host);
    this.#host = undefined;
  }
}

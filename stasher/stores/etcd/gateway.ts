// Sends requests to etcd's JSON gateway, and moves on from a member that fails.
import { abortable } from "../../../internal/abortable.ts";
import { delay } from "../../../internal/delay.ts";
import { TimeLimit } from "../../../internal/signals.ts";
import { STORE_TIMEOUT } from "../store.ts";
import type { Base64, Calls, Header, RangeRequest } from "./api.ts";
import { linesOf, textOf } from "./body.ts";
import type { Endpoints } from "./endpoints.ts";
import { failure, faultOf, Refusal, refusalOf } from "./faults.ts";

/** How often the member is asked how it is, while a request to it is overdue. */
const PROBE_INTERVAL = 100;
const PROBE_TIMEOUT = 2_000;
const RETRY_DELAY = 50;

interface Post {
  member: number;
  path: string;
  body: string;
  token?: string | undefined;
}

/** Makes requests to etcd's JSON gateway, on one member until that fails, and then on the next. */
export class Gateway implements AsyncDisposable {
  readonly #endpoints: Endpoints;
  readonly #probeBody: string;
  readonly #client: Deno.HttpClient;
  readonly #stop = new AbortController();
  readonly #pending = new Set<Promise<unknown>>();
  readonly #probes: (Promise<string | undefined> | undefined)[] = [];
  #member: number;
  #term = "";
  #token: Promise<string> | undefined;

  /** `ownKey` is one that the user may read, whatever its role. */
  constructor(endpoints: Endpoints, ownKey: Base64) {
    const probe: RangeRequest = { key: ownKey, keys_only: true, serializable: true };
    this.#probeBody = JSON.stringify(probe);
    this.#endpoints = endpoints;
    this.#client = Deno.createHttpClient({ ...endpoints.tls, http2: false });
    this.#member = Math.floor(Math.random() * endpoints.members.length);
  }

  /**
   * Makes a request, trying again for a bounded time. With `once`, it is sent again only if it
   * surely had no effect, and a failure is "unknown" if it may have had one.
   */
  call<P extends keyof Calls>(
    path: P,
    request: Calls[P][0],
    { once = false, signal }: { once?: boolean; signal?: AbortSignal | undefined } = {},
  ): Promise<Calls[P][1] & { header: Header }> {
    return this.#track(this.#call(path, JSON.stringify(request), once, signal));
  }

  /** The stream of a key's changes from a revision on, as lines of JSON, until the signal aborts. */
  async watch(key: string, from: number, signal: AbortSignal): Promise<AsyncIterable<string>> {
    const body = JSON.stringify({ create_request: { key, start_revision: from } });
    const post = { member: this.#member, path: "watch", body, token: await this.#token };
    return linesOf(await this.#post(post, signal), signal);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort(new Error("the store is closed"));
    await Promise.allSettled(this.#pending);
    this.#client.close();
  }

  #track<T>(work: Promise<T>): Promise<T> {
    this.#pending.add(work);
    return work.finally(() => this.#pending.delete(work));
  }

  async #call(path: string, body: string, once: boolean, given: AbortSignal | undefined) {
    using limit = new TimeLimit(STORE_TIMEOUT, this.#stop.signal, given);
    const { length: members } = this.#endpoints.members;
    let problem: unknown;
    for (let unreachable = 0; !limit.signal.aborted && unreachable < members;) {
      const member = this.#member;
      const signingIn = this.#token ??= this.#signIn(member);
      let token: string | undefined;
      try {
        token = await abortable(signingIn, limit.signal);
        return await this.#attempt({ member, path, body, token }, limit.signal);
      } catch (error) {
        if (error instanceof Deno.errors.NotCapable) throw error;
        const fault = faultOf(error);
        const needsToken = token === undefined || fault === "expired";
        if (needsToken && this.#token === signingIn) this.#token = undefined;
        if (fault === "full" || fault === "failed") throw failure(fault, error);
        if (fault !== "expired" && this.#member === member) this.#member = (member + 1) % members;
        if (fault === "unknown" && once && token !== undefined) throw failure("unknown", error);
        if (!limit.signal.aborted || problem === undefined) problem = error;
        unreachable = fault === "unreachable" ? unreachable + 1 : 0;
        if (unreachable === 0) await delay(RETRY_DELAY, limit.signal).catch(() => {});
      }
    }
    throw failure("failed", problem ?? limit.signal.reason);
  }

  /**
   * Makes one request. One that was passed to a leader that has died would hang for seconds after
   * the next is elected, and so would one to a frozen member, so this gives up on those.
   */
  async #attempt(post: Post, parent: AbortSignal) {
    using limit = new TimeLimit(STORE_TIMEOUT, parent);
    const term = this.#term;
    const check = setInterval(async () => {
      const present = await this.#probe(post);
      if (present === undefined) limit.abort(new Error("the member does not answer"));
      else if (present && term && present !== term) {
        limit.abort(new Error("the leader has changed"));
      }
    }, PROBE_INTERVAL);
    try {
      const parsed = JSON.parse(await textOf(await this.#post(post, limit.signal), limit.signal));
      // What is a stream in gRPC has its reply or its error wrapped.
      if (parsed.error) {
        throw new Refusal(parsed.error.grpc_code ?? parsed.error.code, parsed.error.message);
      }
      const reply = parsed.result ?? parsed;
      if (reply.header === undefined) throw new Refusal(0, "the reply is not etcd's");
      this.#term = reply.header.raft_term;
      return reply;
    } finally {
      clearInterval(check);
    }
  }

  /**
   * A member's election term; empty if it will not tell, and `undefined` if it is silent. It asks with
   * a read that the member answers by itself, since newer versions tell their status to root alone.
   */
  #probe({ member, token }: Post): Promise<string | undefined> {
    const ask = async () => {
      using limit = new TimeLimit(PROBE_TIMEOUT, this.#stop.signal);
      try {
        const post = { member, token, path: "kv/range", body: this.#probeBody };
        const reply = await textOf(await this.#post(post, limit.signal), limit.signal);
        return this.#term = JSON.parse(reply).header?.raft_term ?? "";
      } catch (error) {
        return error instanceof Refusal ? "" : undefined;
      }
    };
    return this.#probes[member] ??= this.#track(ask()).finally(() =>
      this.#probes[member] = undefined
    );
  }

  /** Gives the token to send, which is empty without credentials. */
  async #signIn(member: number): Promise<string> {
    const { credentials } = this.#endpoints;
    if (credentials === undefined) return "";
    const body = JSON.stringify(credentials);
    const signingIn = this.#attempt({ member, path: "auth/authenticate", body }, this.#stop.signal);
    return (await this.#track(signingIn)).token;
  }

  async #post({ member, path, body, token }: Post, signal: AbortSignal): Promise<Response> {
    const response = await fetch(`${this.#endpoints.members[member]}/v3/${path}`, {
      method: "POST",
      // When a connection dies, `fetch` silently sends a string again, but never a Blob.
      body: new Blob([body]),
      // Without a leader, this fails at once, and not after seven seconds.
      headers: { "grpc-metadata-hasleader": "true", ...token && { authorization: token } },
      redirect: "error",
      client: this.#client,
      signal,
    });
    if (response.ok) return response;
    throw refusalOf(response.status, await textOf(response, signal));
  }
}

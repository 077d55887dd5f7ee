import {
  type Handler,
  serve,
  type ServeOptions,
  type Server,
  UserAgent,
  type UserAgentOptions,
} from "../../http/mod.ts";
import { run } from "../support/run.ts";

const encoder = new TextEncoder();
const decoder = new TextDecoder("latin1");

export function servePlain(handler: Handler): Promise<Server> {
  return serve({ listen: [{ port: 0 }] }, handler);
}

/** Runs curl, past any proxy or configuration of the user's, and gives its output. */
export async function curl(args: string[], stdin?: string | Uint8Array): Promise<string> {
  const direct = args.includes("--proxy") ? "" : "*";
  const result = await run("curl", ["-q", "-sS", "--noproxy", direct, ...args], { stdin });
  if (result.code !== 0) throw new Error(`curl exited with ${result.code}: ${result.stderr}`);
  return result.stdout;
}

export type OpenAgent = (options?: UserAgentOptions) => UserAgent;

/** Registers a test once for each of the agent's transports. */
export function testTransports(name: string, test: (open: OpenAgent) => Promise<void>): void {
  for (const [transport, reasonPhrases] of [["fetch", false], ["node:http", true]] as const) {
    Deno.test(`${name} (${transport})`, () => {
      return test((options) => new UserAgent({ reasonPhrases, ...options }));
    });
  }
}

export interface EngineUnderTest {
  serve: typeof serve;
  servePlain: typeof servePlain;
  /** The options of curl for each protocol that it speaks. */
  protocols: string[];
}

/** Registers a test once for each of the server's engines. */
export function testEngines(name: string, test: (engine: EngineUnderTest) => Promise<void>): void {
  for (const engine of ["native", "node"] as const) {
    const start = (options: ServeOptions, handler: Handler) =>
      serve({ engine, ...options }, handler);
    Deno.test(`${name} (${engine})`, () =>
      test({
        serve: start,
        servePlain: (handler) => start({ listen: [{ port: 0 }] }, handler),
        protocols: engine === "node" ? ["--http1.1"] : ["--http1.1", "--http2-prior-knowledge"],
      }));
  }
}

export interface Echo {
  method: string;
  path: string;
  headers: Record<string, string>;
  body: string;
}

/** Answers with the request as JSON. */
export async function echo(request: Request): Promise<Response> {
  const { pathname, search } = new URL(request.url);
  return Response.json(
    {
      method: request.method,
      path: pathname + search,
      headers: Object.fromEntries(request.headers),
      body: await request.text().catch(() => "(cut short)"),
    } satisfies Echo,
  );
}

/** A body that sends `first` and then nothing. */
export function stalledStream(first = "start", cancel?: () => void): ReadableStream<Uint8Array> {
  return new ReadableStream({
    start: (stream) => stream.enqueue(encoder.encode(first)),
    cancel: () => void cancel?.(),
  });
}

/** One end of a connection, spoken to in raw HTTP/1.1. */
export class RawSocket implements Disposable {
  #received = "";
  #closed = false;

  constructor(readonly conn: Deno.Conn) {}

  static async connect(url: string, text = ""): Promise<RawSocket> {
    const conn = await Deno.connect({ hostname: "127.0.0.1", port: Number(new URL(url).port) });
    const socket = new RawSocket(conn);
    await socket.write(text);
    return socket;
  }

  async write(data: string | Uint8Array): Promise<void> {
    const bytes = typeof data === "string" ? encoder.encode(data) : data;
    for (let sent = 0; sent < bytes.length;) sent += await this.conn.write(bytes.subarray(sent));
  }

  /** Gives all up to the end of the first match, or `null` if the connection ends before one. */
  async readUntil(pattern: RegExp): Promise<string | null> {
    while (true) {
      const match = pattern.exec(this.#received);
      if (match !== null) {
        const text = this.#received.slice(0, match.index + match[0].length);
        this.#received = this.#received.slice(text.length);
        return text;
      }
      if (!await this.#fill()) return null;
    }
  }

  readHead(): Promise<string | null> {
    return this.readUntil(/\r\n\r\n/);
  }

  async readToEnd(): Promise<string> {
    while (await this.#fill());
    return this.#received;
  }

  close(): void {
    if (!this.#closed) this.conn.close();
    this.#closed = true;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async #fill(): Promise<boolean> {
    const buffer = new Uint8Array(65_536);
    const size = await this.conn.read(buffer).catch(() => null);
    this.#received += decoder.decode(buffer.subarray(0, size ?? 0));
    return size !== null;
  }
}

export const OK = "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok";

/** A server that counts its connections, and can answer as no proper server would. */
export class RawServer implements AsyncDisposable {
  readonly open = new Set<RawSocket>();
  /** The line and headers of each request. */
  readonly requests: string[] = [];
  accepted = 0;
  readonly #listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  readonly url = `http://127.0.0.1:${this.#listener.addr.port}`;
  readonly #tasks: Promise<unknown>[] = [];

  constructor(answer: (socket: RawSocket, head: string) => unknown = (socket) => socket.write(OK)) {
    const converse = async (socket: RawSocket) => {
      for (let head; (head = await socket.readHead()) !== null;) {
        const length = /^content-length: (\d+)/im.exec(head)?.[1] ?? 0;
        const body = await socket.readUntil(new RegExp(`^.{${length}}`, "s"));
        this.requests.push(head + body);
        await answer(socket, head);
      }
    };
    this.#tasks.push((async () => {
      for await (const conn of this.#listener) {
        const socket = new RawSocket(conn);
        this.accepted++;
        this.open.add(socket);
        // A client that hangs up fails a write here, which is what several tests are about.
        this.#tasks.push(
          converse(socket).catch(() => {}).finally(() => {
            socket.close();
            this.open.delete(socket);
          }),
        );
      }
    })());
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#listener.close();
    await this.#tasks[0];
    for (const socket of this.open) socket.close();
    await Promise.all(this.#tasks);
  }
}

/** Gives a function whose calls all wait until `count` of them have been made, again and again. */
export function barrier(count: number): () => Promise<void> {
  let waiting: (() => void)[] = [];
  return () =>
    new Promise((resolve) => {
      if (waiting.push(resolve) < count) return;
      for (const release of waiting) release();
      waiting = [];
    });
}

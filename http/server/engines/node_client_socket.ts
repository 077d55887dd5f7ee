// A client's connection to the node engine, and the time that it is given in each of its states.
import { Buffer } from "node:buffer";
import { type IncomingMessage, STATUS_CODES } from "node:http";
import { NodeSocket } from "../../../internal/node_socket.ts";
import { RELEASE_TIMEOUT } from "../../../internal/release.ts";
import type { PeerCertificate, TlsSession } from "../../../tls/mod.ts";
import { escapeTarget } from "./escape_target.ts";

export interface ConnectionTimeouts {
  headersTimeout: number;
  idleTimeout: number;
}

interface ClientSocketParts {
  tcp: Deno.TcpConn;
  session: TlsSession | undefined;
  acceptedAt: number;
  timeouts: ConnectionTimeouts;
}

/** A request whose response has yet to be sent. */
export interface OpenRequest {
  /** Whether the handler waits for the client to send more of the body. */
  readonly awaitsBody: boolean;
  readonly hasBegunResponse: boolean;
  onClientLeft(): void;
}

/** Deno 2.7 has no global `BufferEncoding`. */
type Encoding = NonNullable<Parameters<Buffer["toString"]>[0]>;
type Done = (error?: Error | null) => void;

/** With this many pipelined requests unanswered, no more are read. */
const MOST_OPEN_REQUESTS = 16;
const SHORT_RESPONSE = 1 << 12;
const encoder = new TextEncoder();

export class ClientSocket extends NodeSocket {
  readonly tcp: Deno.TcpConn;
  readonly session: TlsSession | undefined;
  readonly #timeouts: ConnectionTimeouts;
  /** Oldest first. */
  readonly #requests: OpenRequest[] = [];
  readonly #output = new Uint8Array(SHORT_RESPONSE);
  #newest: IncomingMessage | undefined;
  /** When a byte last moved, or a wait for the client began. */
  #activeAt: number;
  /** Since when the headers of a request have been on their way, if they are. */
  #headersSince: number | undefined;
  /** When the connection is closed whatever the client sends. */
  #closeAt = Infinity;
  #isReadHeld = false;

  constructor({ tcp, session, acceptedAt, timeouts }: ClientSocketParts) {
    // Closing TCP first ends a write that the client does not take.
    const close = async () => {
      tcp[Symbol.dispose]();
      await session?.close();
    };
    const transport = session ?? tcp;
    const write = (bytes: Uint8Array) => {
      this.#activeAt = performance.now();
      return transport.write(bytes);
    };
    const timed = { read: (buffer: Uint8Array) => transport.read(buffer), write };
    super({ transport: timed, close }, {
      awaitsPeersEnd: true,
      keepsChunks: true,
      encodesText: true,
    });
    this.tcp = tcp;
    this.session = session;
    this.#timeouts = timeouts;
    this.#activeAt = this.#headersSince = acceptedAt;
    this.on("error", () => {});
  }

  get peerCertificate(): PeerCertificate | undefined {
    return this.session?.peerCertificate;
  }

  beginRequest(request: OpenRequest, incoming: IncomingMessage): void {
    this.#requests.push(request);
    this.#newest = incoming;
    this.#headersSince = undefined;
    if (!this.writableEnded) this.#closeAt = Infinity;
  }

  /** `isBodyWanted` tells whether the handler still reads the request's body. */
  endRequest(request: OpenRequest, isBodyWanted: boolean): void {
    const index = this.#requests.indexOf(request);
    if (index >= 0) this.#requests.splice(index, 1);
    this.touch();
    // The rest of an unwanted body is dropped, so that the client gets to read the response.
    if (!isBodyWanted && this.#isBodyComing && this.#requests.length === 0) {
      this.#closeAt = Math.min(this.#closeAt, this.#activeAt + RELEASE_TIMEOUT);
      this.#newest!.once("end", () => this.writableEnded || (this.#closeAt = Infinity));
    }
    if (this.#isReadHeld) this._read();
  }

  touch(): void {
    this.#activeAt = performance.now();
  }

  checkTime(now: number): void {
    const { headersTimeout, idleTimeout } = this.#timeouts;
    const isIdle = now - this.#activeAt >= idleTimeout;
    if (now >= this.#closeAt) {
      this.destroy();
    } else if (this.writableLength > 0) {
      if (isIdle) this.destroy();
    } else if (this.#requests.length > 0) {
      if (isIdle && this.#requests.at(-1)!.awaitsBody) this.refuse(408);
    } else if (this.#headersSince !== undefined) {
      if (isIdle || now - this.#headersSince >= headersTimeout) this.refuse(408);
    } else if (isIdle) {
      this.end();
    }
  }

  /** Closes the connection, with an answer unless that would be taken for another request's. */
  refuse(status: number): void {
    if (this.writableEnded) return;
    const [oldest] = this.#requests;
    const canAnswer = this.#isBodyComing
      ? this.#requests.length === 1 && !oldest!.hasBegunResponse
      : oldest === undefined;
    if (!canAnswer) return void this.destroy();
    const headers = "connection: close\r\ncontent-length: 0\r\n";
    this.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n`);
    this.#abandonRequests();
  }

  override _read(): void {
    this.#isReadHeld = this.#requests.length >= MOST_OPEN_REQUESTS;
    if (!this.#isReadHeld) super._read();
  }

  protected override deliver(bytes: Buffer): void {
    if (this.writableEnded) return super._read();
    this.touch();
    const isBody = this.#isBodyComing;
    if (!isBody) this.#headersSince ??= this.#activeAt;
    if (!this.readableFlowing || this.readableLength > 0) return super.deliver(bytes);
    // The parser has seen all before these bytes, so a body is never taken for a request's start.
    // The parser copies what it keeps, so we need not copy the bytes.
    this.push(isBody ? bytes : escapeTarget(bytes));
  }

  override _write(chunk: Buffer | string, encoding: Encoding, done: Done): void {
    this._writev([{ chunk, encoding }], done);
  }

  /** Most responses are one short text in ASCII, which goes out through a buffer that is reused. */
  override _writev(
    pieces: { chunk: Buffer | string; encoding?: Encoding }[],
    done: Done,
  ): void {
    if (pieces.every(({ chunk }) => typeof chunk === "string")) {
      const text = pieces.reduce((text, { chunk }) => text + chunk, "");
      const { read, written } = encoder.encodeInto(text, this.#output);
      if (read === text.length && written === read) {
        return super._write(this.#output.subarray(0, written) as Buffer, "buffer", done);
      }
    }
    super._writev(
      pieces.map(({ chunk, encoding }) => ({
        chunk: typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk,
      })),
      done,
    );
  }

  /** A close with input unread is a reset, which may take the response with it. So we read on. */
  override _final(done: Done): void {
    this.#closeAt = Math.min(this.#closeAt, performance.now() + RELEASE_TIMEOUT);
    (this.session ?? this.tcp).closeWrite().then(() => done(), done);
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#abandonRequests();
    super._destroy(error, done);
  }

  get #isBodyComing(): boolean {
    return this.#newest?.complete === false;
  }

  #abandonRequests(): void {
    for (const request of this.#requests.splice(0)) request.onClientLeft();
  }
}

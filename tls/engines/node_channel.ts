import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { builtin } from "./builtin.ts";
import type { Carrier, Channel, Details } from "./engine.ts";
import { handshakeError, protocolError, truncationError, verificationError } from "../errors.ts";
import { nextTurn } from "../../internal/next_turn.ts";
import { NO_CERTIFICATE } from "../trust/verify_peer.ts";
import type { Bytes } from "../x509/der.ts";
import { CHUNK_SIZE, Wire } from "./wire.ts";

interface NodeChannelOptions {
  openSocket(stream: Duplex): TLSSocket;
  checkChain(chain: readonly Bytes[]): boolean;
}

/**
 * The public API gives neither a server's verdict on a client outside `tls.Server`, nor a chain as
 * it was presented. If these members ever go, the handshake throws: no peer passes unchecked.
 */
interface SocketInternals {
  _handle: {
    verifyError(): unknown;
    getPeerCertificateChain(): { certificates: Bytes[] } | null;
  };
}

/**
 * A `TLSSocket` between two queues of ours. Left to read a socket itself, it would buffer without
 * limit what nobody reads, and report a connection that was cut as a proper end.
 */
export class NodeChannel implements Channel {
  readonly addresses: Carrier;
  readonly #wire: Wire;
  readonly #stream: Duplex;
  readonly #socket: TLSSocket;
  readonly #checkChain: NodeChannelOptions["checkChain"];
  readonly #plaintext: Uint8Array[] = [];
  readonly #writes = new Set<PromiseWithResolvers<void>>();
  #isSecure = false;
  #hasEnded = false;
  #failure: (Error & { code?: string }) | undefined;

  constructor(carrier: Carrier, { openSocket, checkChain }: NodeChannelOptions) {
    this.addresses = carrier;
    this.#checkChain = checkChain;
    this.#wire = new Wire(carrier, (bytes) => this.#stream.push(bytes.slice()));
    this.#stream = new builtin.stream.Duplex({
      read() {},
      write: (bytes, _encoding, done) => {
        this.#wire.send(bytes);
        done();
      },
    });
    this.#socket = openSocket(this.#stream)
      .on("secure", () => this.#note(() => this.#isSecure = true))
      .on("data", (bytes: Uint8Array) => this.#note(() => this.#plaintext.push(bytes)))
      .on("end", () => this.#note(() => this.#hasEnded = true))
      .on("error", (error) => this.#fail(error))
      .on("_tlsError", (error) => this.#fail(error));
  }

  async handshake(): Promise<{ alpnProtocol: string | null; details: Details }> {
    while (!this.#isSecure) {
      const cause = this.#failure;
      if (cause?.code === "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE") {
        throw verificationError("untrusted", NO_CERTIFICATE, { cause });
      }
      // A certificate that rustls cannot use at all ends the handshake itself.
      if (cause?.code === "UNABLE_TO_VERIFY_LEAF_SIGNATURE") {
        throw verificationError("untrusted", cause.message, { cause });
      }
      if (cause !== undefined) throw handshakeError(cause.message, { cause });
      if (this.#hasEnded || !await this.#receive()) throw new Deno.errors.UnexpectedEof();
    }
    const socket = this.#socket;
    const { _handle } = socket as unknown as SocketInternals;
    const chain = _handle.getPeerCertificateChain()?.certificates ?? [];
    const isAccepted = !_handle.verifyError();
    return {
      alpnProtocol: socket.alpnProtocol || null,
      details: {
        chain,
        isTrusted: () => isAccepted && this.#checkChain(chain),
        protocol: socket.getProtocol()!,
        cipher: socket.getCipher().standardName,
        resumed: socket.isSessionReused(),
      },
    };
  }

  async read(p: Uint8Array): Promise<number | null> {
    while (this.#plaintext.length === 0) {
      if (this.#failure) throw protocolError(this.#failure.message, { cause: this.#failure });
      if (this.#hasEnded) return null;
      if (!await this.#receive()) throw truncationError();
    }
    let size = 0;
    for (let chunk; size < p.length && (chunk = this.#plaintext[0]);) {
      const room = p.length - size;
      p.set(chunk.length <= room ? chunk : chunk.subarray(0, room), size);
      size += Math.min(chunk.length, room);
      if (chunk.length <= room) this.#plaintext.shift();
      else this.#plaintext[0] = chunk.subarray(room);
    }
    return size;
  }

  async write(p: Uint8Array): Promise<number> {
    const taken = p.subarray(0, CHUNK_SIZE);
    await this.#send((done) => this.#socket.write(taken, done));
    return taken.length;
  }

  closeWrite(): Promise<void> {
    return this.#send((done) => this.#socket.end(done));
  }

  async destroy(): Promise<void> {
    this.#fail(new Error("the connection is closed"));
    this.#socket.destroy();
    this.#stream.destroy();
    await this.#wire.close();
    // The socket finishes closing in callbacks of its own.
    await nextTurn();
  }

  /** Waits for something to happen. False if nothing more can. */
  async #receive(): Promise<boolean> {
    if (!this.#wire.hasEnded) {
      await this.#wire.receive();
      return true;
    }
    // The stream is never told of the end, so an "end" event always means close_notify.
    const wasSecure = this.#isSecure;
    await nextTurn();
    return this.#plaintext.length > 0 || this.#hasEnded || this.#failure !== undefined ||
      this.#isSecure !== wasSecure;
  }

  async #send(start: (done: (error?: Error | null) => void) => void): Promise<void> {
    if (this.#failure) throw protocolError(this.#failure.message, { cause: this.#failure });
    const write = Promise.withResolvers<void>();
    this.#writes.add(write);
    try {
      start((error) => error ? write.reject(error) : write.resolve());
      await write.promise;
    } finally {
      this.#writes.delete(write);
    }
    await this.#wire.flush();
  }

  #note(change: () => unknown): void {
    change();
    this.#wire.wake();
  }

  #fail(cause: Error): void {
    this.#note(() => this.#failure ??= cause);
    for (const write of this.#writes) write.reject(protocolError(cause.message, { cause }));
  }
}

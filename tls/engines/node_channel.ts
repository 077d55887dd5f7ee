// One connection of the `node:tls` engine.
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { builtin } from "./builtin.ts";
import type { Carrier, Channel, Credentials, Details } from "./engine.ts";
import {
  handshakeError,
  protocolError,
  type TlsError,
  truncationError,
  verificationError,
} from "../errors.ts";
import { nextTurn } from "../../internal/next_turn.ts";
import type { Settings } from "../sessions/settings.ts";
import type { Trust } from "../trust/verify_chain.ts";
import { damageError, findFault, NO_CERTIFICATE, toCredentials } from "../trust/verify_peer.ts";
import type { Bytes } from "../x509/der.ts";
import { splitCertificate } from "../x509/parse_certificate.ts";
import { handleOf, type TlsHandle, writeDirectly } from "./node_internals.ts";
import { isParsedByRustls, Transcript, UnprovenKeyError } from "./node_key_proof.ts";
import { CHUNK_SIZE, Wire } from "./wire.ts";

interface NodeChannelOptions {
  openSocket(stream: Duplex): TLSSocket;
  settings: Settings;
  trust: Trust;
}

const NO_BYTES = new Uint8Array();

/**
 * A `TLSSocket` between two queues of ours. Left to read a socket itself, it would buffer without
 * limit what nobody reads, and report a connection that was cut as a proper end.
 */
export class NodeChannel implements Channel {
  readonly addresses: Carrier;
  readonly #wire: Wire;
  readonly #stream: Duplex;
  readonly #socket: TLSSocket;
  readonly #handle: TlsHandle;
  readonly #settings: Settings;
  readonly #trust: Trust;
  readonly #plaintext: Uint8Array[] = [];
  #ending: PromiseWithResolvers<void> | undefined;
  #transcript: Transcript | undefined;
  /** Whether output is held to the verdict on the server, which the runtime does not wait for. */
  #isGuarded: boolean;
  #peer: Credentials | undefined;
  #keyFault: TlsError | undefined;
  #refusal: TlsError | undefined;
  #isSecure = false;
  #hasEnded = false;
  #failure: (Error & { code?: string }) | undefined;

  constructor(carrier: Carrier, { openSocket, settings, trust }: NodeChannelOptions) {
    this.addresses = carrier;
    this.#settings = settings;
    this.#trust = trust;
    this.#isGuarded = settings.role === "client";
    if (settings.commonNameAsHost || settings.bindsChannel) this.#transcript = new Transcript();
    this.#wire = new Wire(carrier, (bytes) => this.#feed(bytes));
    // The streams around the handle cost a third of a round trip, so data goes past them. They
    // still carry what the socket sends of its own accord, such as its hello and its goodbye.
    this.#stream = new builtin.stream.Duplex({
      read() {},
      write: (bytes, _encoding, done) => {
        this.#emit(bytes);
        done();
      },
    });
    this.#socket = openSocket(this.#stream)
      .on("secure", () => this.#note(() => this.#isSecure = true))
      .on("end", () => this.#note(() => this.#hasEnded = true))
      .on("error", (error) => this.#fail(error))
      .on("_tlsError", (error) => this.#fail(error))
      .resume();
    // Plaintext goes past the socket's own queue, which would cost each read a `nextTick`.
    const push = this.#socket.push.bind(this.#socket);
    this.#socket.push = (bytes: Uint8Array | null) => {
      if (bytes === null) return push(null);
      this.#plaintext.push(bytes);
      this.#wire.wake();
      return true;
    };
    this.#handle = handleOf(this.#socket);
  }

  async handshake(): Promise<{ alpnProtocol: string | null; details: Details }> {
    while (!this.#isSecure) {
      if (this.#refusal) throw this.#refusal;
      const cause = this.#failure;
      if (cause?.code === "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE") {
        throw verificationError("untrusted", NO_CERTIFICATE, { cause });
      }
      // A certificate that rustls cannot use at all ends the handshake itself.
      if (cause?.code === "UNABLE_TO_VERIFY_LEAF_SIGNATURE") {
        throw verificationError("untrusted", cause.message, { cause });
      }
      if (cause !== undefined) throw handshakeError(cause.message, { cause });
      if (this.#hasEnded) throw new Deno.errors.UnexpectedEof();
      if (!this.#wire.hasEnded) await this.#wire.receive();
      else if (!await this.#settle()) throw new Deno.errors.UnexpectedEof();
    }
    if (this.#isGuarded) this.#judgeServer();
    if (this.#refusal) throw this.#refusal;
    const socket = this.#socket;
    const peer = this.#readPeer() ?? toCredentials([], this.#trust);
    this.#transcript = undefined;
    this.#isGuarded = false;
    return {
      alpnProtocol: socket.alpnProtocol || null,
      details: {
        ...peer,
        requestedName: (socket as { servername?: string | false }).servername || undefined,
        protocol: socket.getProtocol()!,
        cipher: socket.getCipher().standardName,
        resumed: socket.isSessionReused(),
      },
    };
  }

  async read(p: Uint8Array): Promise<number | null> {
    while (this.#plaintext.length === 0) {
      this.#assertSound();
      if (this.#hasEnded) return null;
      if (!this.#wire.hasEnded) await this.#wire.receive();
      else if (!await this.#settle()) throw truncationError();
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
    this.#assertSound();
    let status: number | undefined;
    const request = { oncomplete: (outcome: number) => status = outcome };
    status = writeDirectly(this.#handle, request, taken) || status;
    while (status === undefined && this.#drain()) this.#handle.receive(NO_BYTES);
    if (status !== 0) throw protocolError("the runtime did not take the data");
    await this.#wire.flush();
    return taken.length;
  }

  async closeWrite(): Promise<void> {
    this.#assertSound();
    const { promise, resolve, reject } = this.#ending = Promise.withResolvers<void>();
    this.#socket.end((error?: Error | null) => error ? reject(error) : resolve());
    await promise;
    // Up to Deno 2.9.0 the socket leaves its goodbye unsent.
    this.#drain();
    await this.#wire.flush();
  }

  async destroy(): Promise<void> {
    this.#fail(new Error("the connection is closed"));
    this.#socket.destroy();
    this.#stream.destroy();
    await this.#wire.close();
    // The socket finishes closing in callbacks of its own.
    await nextTurn();
  }

  #judgeServer(): void {
    const peer = this.#readPeer();
    if (peer === undefined) return;
    this.#isGuarded = false;
    this.#refusal = findFault(peer, this.#settings);
    if (this.#settings.bindsChannel) this.#refusal ??= this.#keyFault;
    this.#wire.wake();
  }

  /** The peer, once its certificates have come. */
  #readPeer(): Credentials | undefined {
    if (this.#peer !== undefined) return this.#peer;
    const chain = this.#handle.getPeerCertificateChain()?.certificates;
    if (!chain?.length) return undefined;
    this.#keyFault = this.#findKeyFault(chain[0]!);
    return this.#peer = toCredentials(chain, this.#trust, this.#keyFault);
  }

  #findKeyFault(bytes: Bytes): TlsError | undefined {
    try {
      const leaf = splitCertificate(bytes);
      if (isParsedByRustls(leaf)) return undefined;
      const transcript = this.#socket.getProtocol() === "TLSv1.2" ? this.#transcript : undefined;
      if (transcript === undefined) return new UnprovenKeyError(leaf);
      if (transcript.isSignedBy(leaf)) return undefined;
      return verificationError("untrusted", "it does not hold the key of its certificate");
    } catch (cause) {
      return damageError(cause);
    }
  }

  /** Once the wire has ended, waits for the socket's last events, and tells whether any came. */
  async #settle(): Promise<boolean> {
    // The stream is never told of the end, so an "end" event always means close_notify.
    const wasSecure = this.#isSecure;
    await nextTurn();
    return this.#plaintext.length > 0 || this.#hasEnded || this.#failure !== undefined ||
      this.#isSecure !== wasSecure;
  }

  #feed(ciphertext: Uint8Array): void {
    if (this.#socket.destroyed) return;
    this.#transcript?.noteReceived(ciphertext);
    const wasSecure = this.#isSecure;
    this.#handle.receive(ciphertext);
    // After the handshake, input calls for output only as an alert, or as a key update, which can
    // wait for the next write.
    if (!wasSecure || this.#failure) this.#drain();
  }

  /** Sends the ciphertext that is ready, and tells whether there was any. */
  #drain(): boolean {
    const ciphertext = this.#handle.drainEncOut();
    if (ciphertext.length > 0) this.#emit(ciphertext);
    return ciphertext.length > 0;
  }

  #emit(ciphertext: Uint8Array): void {
    this.#transcript?.noteSent(ciphertext);
    // Our next message holds our own certificate, so the server is verified before it is sent.
    if (this.#isGuarded) this.#judgeServer();
    if (this.#refusal === undefined) this.#wire.send(ciphertext);
  }

  #assertSound(): void {
    if (this.#failure) throw protocolError(this.#failure.message, { cause: this.#failure });
  }

  #note(change: () => unknown): void {
    change();
    this.#wire.wake();
  }

  #fail(cause: Error): void {
    this.#note(() => this.#failure ??= cause);
    this.#ending?.reject(protocolError(cause.message, { cause }));
  }
}

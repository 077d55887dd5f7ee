// Implements `TlsSession` on the channel of any engine.
import { DrainingStream } from "../../internal/draining_stream.ts";
import { Lifetime } from "../../internal/lifetime.ts";
import { logDebug } from "../../internal/log.ts";
import { RELEASE_TIMEOUT, settleRelease } from "../../internal/release.ts";
import { writeAll } from "../../internal/write_all.ts";
import { discardInput } from "./discard_input.ts";
import type { Channel, Details } from "../engines/engine.ts";
import { isDisconnection, TlsError } from "../errors.ts";
import type { TlsSession } from "../session.ts";
import { isAddress, normalizeHost } from "../x509/host_name.ts";
import type { Settings } from "./settings.ts";
import { parseCertificate, type PeerCertificate } from "../x509/parse_certificate.ts";

/** A channel whose handshake has succeeded. */
export interface Established {
  channel: Channel;
  engine: string;
  settings: Settings;
  alpnProtocol: string | null;
  details?: Details;
  leaf?: Uint8Array<ArrayBuffer> | undefined;
  /** For how many milliseconds the server may still send tickets: 0 on a server. */
  ticketDelay: number;
}

const STREAM_CHUNK_SIZE = 65_536;

/** The one implementation of {@linkcode TlsSession}, above every engine. */
export class OpenSession implements TlsSession {
  readonly engine: string;
  readonly localAddr: Deno.NetAddr | undefined;
  readonly remoteAddr: Deno.NetAddr | undefined;
  readonly alpnProtocol: string | null;
  readonly #channel: Channel;
  readonly #details: Details | undefined;
  readonly #settings: Settings;
  readonly #ticketDelay: number;
  readonly #lifetime: Lifetime;
  #hasRead = false;
  #hasWritten = false;
  #hasFailed = false;
  #outputEnded: Promise<void> | undefined;
  #peerCertificate: PeerCertificate | undefined;
  #readable: ReadableStream<Uint8Array<ArrayBuffer>> | undefined;
  #output: DrainingStream<Uint8Array> | undefined;

  constructor(established: Established, ownership?: { isInner: boolean }) {
    const { channel, engine, settings, alpnProtocol, details, ticketDelay } = established;
    this.#lifetime = new Lifetime("TlsSession", ownership);
    this.engine = engine;
    this.localAddr = toNetAddr(channel.addresses.localAddr);
    this.remoteAddr = toNetAddr(channel.addresses.remoteAddr);
    this.alpnProtocol = alpnProtocol;
    this.#channel = channel;
    this.#details = details;
    this.#settings = settings;
    this.#ticketDelay = ticketDelay;
  }

  get serverName(): string | undefined {
    const { role, serverName } = this.#settings;
    const asked = role === "client" ? serverName : this.#inspect("get serverName").requestedName;
    const name = asked === undefined ? undefined : normalizeHost(asked);
    return name === undefined || isAddress(name) ? undefined : name;
  }

  get peerCertificate(): PeerCertificate | undefined {
    const [leaf] = this.#inspect("get peerCertificate").chain;
    return this.#peerCertificate ??= leaf && parseCertificate(leaf);
  }

  get protocol(): string {
    return this.#inspect("get protocol").protocol;
  }

  get cipher(): string {
    return this.#inspect("get cipher").cipher;
  }

  get resumed(): boolean {
    return this.#inspect("get resumed").resumed;
  }

  get readable(): ReadableStream<Uint8Array<ArrayBuffer>> {
    this.#lifetime.assertOpen("read");
    let buffer: Uint8Array<ArrayBuffer> | undefined;
    return this.#readable ??= new ReadableStream({
      pull: async (controller) => {
        const size = await this.read(buffer ??= new Uint8Array(STREAM_CHUNK_SIZE));
        if (size === null) controller.close();
        else controller.enqueue(buffer.slice(0, size));
      },
      cancel: () => this.close(),
    }, { highWaterMark: 0 });
  }

  get writable(): WritableStream<Uint8Array> {
    this.#lifetime.assertOpen("write");
    this.#output ??= new DrainingStream({
      // The stream calls `abort` only after a write in progress, which may never end.
      start: ({ signal }) => signal.addEventListener("abort", () => this.#cut()),
      write: async (chunk) => {
        // What was queued before `close()` is still sent after it.
        if (this.#outputEnded || this.#hasFailed) this.#lifetime.assertOpen("write");
        if (chunk instanceof Uint8Array) {
          return await writeAll({ write: (p) => this.#send(p) }, chunk);
        }
        await this.#cut();
        throw notBytesError();
      },
      close: () => this.closeWrite(),
      abort: () => this.#cut(),
      // The input may still hold the peer's reason, so the session stays open.
      onFailure: () => Promise.resolve(),
    });
    return this.#output.writable;
  }

  async read(p: Uint8Array): Promise<number | null> {
    this.#lifetime.assertOpen("read");
    if (p.length === 0) return 0;
    try {
      const size = await this.#channel.read(p);
      this.#hasRead = true;
      return size;
    } catch (error) {
      // A peer whose output was cut short may still be reading, and a timeout breaks nothing.
      if (error instanceof TlsError && error.reason !== "truncated") this.#hasFailed = true;
      throw this.#explain(error, "read");
    }
  }

  write(p: Uint8Array): Promise<number> {
    return this.#lifetime.ended
      ? Promise.reject(this.#lifetime.closedError("write"))
      : this.#send(p);
  }

  async closeWrite(): Promise<void> {
    this.#lifetime.assertOpen("end the output");
    try {
      await this.#endOutput();
    } catch (error) {
      this.#hasFailed = true;
      throw this.#explain(error, "end the output");
    }
  }

  verifyPeer(name?: string): void {
    this.#lifetime.assertOpen("verify peer");
    const fault = this.#inspect("verify peer").findFault(name);
    if (fault !== undefined) throw fault;
  }

  sessionData(): Uint8Array<ArrayBuffer> {
    this.#lifetime.assertOpen("get session data");
    if (this.#details?.sessionData) return this.#details.sessionData();
    throw new Deno.errors.NotSupported(
      'Cannot get session data: only a client on engine: gnutls, from "@scopekit/core/tls/gnutls", has it',
    );
  }

  close(): Promise<void> {
    return this.#lifetime.endWith(async () => {
      if (!this.#hasFailed) {
        await settleRelease(this.#sayGoodbye(), { module: "tls", message: "Cannot end session" });
      }
      await this.#channel.destroy();
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #send(p: Uint8Array): Promise<number> {
    if (this.#outputEnded) throw new Deno.errors.BrokenPipe("Cannot write: the output has ended");
    if (!(p instanceof Uint8Array)) throw notBytesError();
    if (p.length === 0) return 0;
    this.#hasWritten = true;
    try {
      return await this.#channel.write(p);
    } catch (error) {
      this.#hasFailed = true;
      throw this.#explain(error, "write");
    }
  }

  /** A call that disposal interrupted fails as one after it does. */
  #explain(error: unknown, action: string): unknown {
    return this.#lifetime.ended ? this.#lifetime.closedError(action) : error;
  }

  async #endOutput(): Promise<void> {
    const drained = this.#output?.drained;
    if (drained) await drained;
    // Chunks were lost, and close_notify would tell the peer that it had received everything.
    if (drained && this.#output?.hasFailed) {
      throw new Deno.errors.BrokenPipe("Cannot end the output: its writable has failed");
    }
    await (this.#outputEnded ??= this.#channel.closeWrite());
  }

  async #sayGoodbye(): Promise<void> {
    try {
      await this.#endOutput();
    } catch (error) {
      if (!isDisconnection(error) && !(error instanceof TlsError)) throw error;
      return logDebug("tls", "the peer went away before close_notify");
    }
    if (!this.#hasWritten) return;
    // A client that only wrote may still be sent the tickets that follow the handshake.
    const patience = this.#hasRead ? 0 : Math.min(this.#ticketDelay, RELEASE_TIMEOUT / 2);
    await discardInput(this.#channel, patience);
  }

  /** Closes without close_notify, so that the peer does not take a part for the whole. */
  #cut(): Promise<void> {
    this.#hasFailed = true;
    return this.close();
  }

  #inspect(action: string): Details {
    if (this.#details !== undefined) return this.#details;
    throw new Deno.errors.NotSupported(
      `Cannot ${action} on the ${this.engine} engine: pass inspect: true, which uses engine: "node"`,
    );
  }
}

function notBytesError(): TypeError {
  return new TypeError("Cannot write: expected a Uint8Array; a BufferedWriter also takes text");
}

function toNetAddr(address: Deno.Addr | undefined): Deno.NetAddr | undefined {
  if (address === undefined || !("hostname" in address)) return undefined;
  // `Deno.startTls` leaves out the transport.
  return { transport: "tcp", hostname: address.hostname, port: address.port };
}

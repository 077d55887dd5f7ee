// One connection of the GnuTLS engine: it does the reading, writing and waiting for a session.
import { RELEASE_TIMEOUT } from "../../internal/release.ts";
import type { Carrier, Channel, Credentials, Details } from "../engines/engine.ts";
import { CHUNK_SIZE, Wire } from "../engines/wire.ts";
import { truncationError } from "../errors.ts";
import { findFault, toCredentials } from "../trust/verify_peer.ts";
import { waitBriefly } from "../../internal/wait_briefly.ts";
import { type Bytes, equal } from "../x509/der.ts";
import type { Configuration } from "./configuration.ts";
import { seal, unseal } from "./envelope.ts";
import { Records, STARVED } from "./records.ts";

/** Added to the time of the handshake, which is at least the round trip that a ticket takes. */
const TICKET_ALLOWANCE = 50;
/** How long the alert that ends a failed handshake may take to leave. */
const ALERT_ALLOWANCE = 100;

/** A GnuTLS session over a transport: all the waiting is here. */
export class GnutlsChannel implements Channel {
  readonly addresses: Carrier;
  readonly #configuration: Configuration;
  readonly #records: Records;
  readonly #wire: Wire;
  #peer: Credentials | undefined;
  #offered: Bytes | undefined;
  /** A byte of plaintext that came while a ticket was awaited. */
  #earlyByte: number | undefined;
  #hasEnded = false;
  #failure: unknown;

  constructor(carrier: Carrier, configuration: Configuration) {
    const { settings } = configuration;
    this.addresses = carrier;
    this.#configuration = configuration;
    this.#wire = new Wire(carrier, (bytes) => this.#records.feed(bytes));
    this.#records = new Records(configuration, (chain) => findFault(this.#toPeer(chain), settings));
  }

  async handshake(): Promise<{ alpnProtocol: string | null; details: Details }> {
    const { role, sessionData } = this.#configuration.settings;
    const records = this.#records;
    const start = performance.now();
    if (sessionData !== undefined) this.#offer(sessionData);
    while (true) {
      try {
        if (records.handshake() !== STARVED) break;
      } catch (error) {
        await waitBriefly(this.#send(), ALERT_ALLOWANCE);
        throw error;
      }
      this.#send().catch((error) => this.#wire.wake(error));
      if (this.#wire.hasEnded) throw new Deno.errors.UnexpectedEof();
      await this.#wire.receive();
    }
    await this.#send();

    const { alpnProtocol, protocol, cipher, resumed, requestedName } = records;
    // A resumed session has the chain of the first one, and is verified from it like any other.
    const peer = this.#toPeer(records.chain);
    const details = { ...peer, protocol, cipher, resumed, requestedName };
    if (role === "server") return { alpnProtocol, details };
    if (!resumed) {
      this.#offered = undefined;
      await this.#awaitTicket(performance.now() - start + TICKET_ALLOWANCE);
    }
    return { alpnProtocol, details: { ...details, sessionData: () => this.#save(peer.chain) } };
  }

  async read(p: Uint8Array): Promise<number | null> {
    while (true) {
      const size = this.#decrypt(p);
      if (size > 0) return size;
      if (this.#failure !== undefined) throw this.#failure;
      if (this.#hasEnded) return null;
      if (this.#wire.hasEnded) throw truncationError();
      await this.#wire.receive();
    }
  }

  async write(p: Uint8Array): Promise<number> {
    if (this.#failure !== undefined) throw this.#failure;
    const taken = p.subarray(0, CHUNK_SIZE);
    this.#records.encrypt(taken);
    await this.#send();
    return taken.length;
  }

  async closeWrite(): Promise<void> {
    this.#records.sayGoodbye();
    await this.#send();
  }

  destroy(): Promise<void> {
    this.#records.free();
    return this.#wire.close();
  }

  /** Decrypts as much as has arrived and fits. An end or a failure is kept for when that is read. */
  #decrypt(p: Uint8Array): number {
    let size = 0;
    if (this.#earlyByte !== undefined) p[size++] = this.#earlyByte;
    this.#earlyByte = undefined;
    try {
      while (size < p.length && !this.#hasEnded && this.#failure === undefined) {
        const outcome = this.#records.decrypt(size === 0 ? p : p.subarray(size));
        if (outcome === STARVED) break;
        if (outcome === null) this.#hasEnded = true;
        else size += outcome;
      }
    } catch (error) {
      this.#failure = error;
    }
    // Reading may have called for an answer. If that fails, so will the next write.
    this.#wire.send(this.#records.takeOutput());
    return size;
  }

  async #send(): Promise<void> {
    this.#wire.send(this.#records.takeOutput());
    await this.#wire.flush();
  }

  /** Remembers the verdict on a chain, which a handshake asks for more than once. */
  #toPeer(chain: readonly Bytes[]): Credentials {
    const known = this.#peer?.chain;
    if (known?.length === chain.length && chain.every((der, index) => equal(der, known[index]))) {
      return this.#peer!;
    }
    return this.#peer = toCredentials(chain, this.#configuration.trust);
  }

  get #context(): string {
    return `client of ${this.#configuration.settings.serverName ?? "anyone"}`;
  }

  /** Offers only a session whose peer passes today's checks: the server may have a better one. */
  #offer(sessionData: Uint8Array): void {
    const [saved, ...chain] = unseal(sessionData, this.#context) ?? [];
    if (saved === undefined || findFault(this.#toPeer(chain), this.#configuration.settings)) return;
    this.#records.offer(saved);
    this.#offered = new Uint8Array(sessionData);
  }

  #save(chain: readonly Bytes[]): Bytes {
    const saved = this.#records.save();
    if (saved !== undefined) return seal([saved, ...chain], this.#context);
    return this.#offered?.slice() ?? new Uint8Array();
  }

  /** In TLS 1.3 the means to resume follow the handshake, and `sessionData()` cannot wait. */
  async #awaitTicket(duration: number): Promise<void> {
    const deadline = performance.now() + Math.min(duration, RELEASE_TIMEOUT);
    const byte = new Uint8Array(1);
    while (this.#records.awaitsTicket) {
      if (this.#decrypt(byte) > 0) return void (this.#earlyByte = byte[0]);
      const rest = deadline - performance.now();
      const isOver = this.#hasEnded || this.#failure !== undefined || this.#wire.hasEnded;
      if (isOver || rest <= 0 || !this.#records.awaitsTicket) return;
      await waitBriefly(this.#wire.receive(), rest);
    }
  }
}

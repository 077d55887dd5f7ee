// The calls into GnuTLS for one session, which work on buffers and never wait.
import {
  closedError,
  handshakeError,
  protocolError,
  type TlsError,
  verificationError,
} from "../errors.ts";
import { NO_CERTIFICATE } from "../trust/verify_peer.ts";
import * as gnutls from "./bindings.ts";
import {
  Alert,
  AlertLevel,
  type Bytes,
  type Handle,
  type Host,
  library,
  Status,
} from "./bindings.ts";
import type { Configuration } from "./configuration.ts";

/** The outcome of a call that can go on only with more input. */
export const STARVED = Symbol("starved");

const NO_BYTES = new Uint8Array();
/** More than the header, padding and tag of a record with any modern cipher. */
const RECORD_OVERHEAD = 64;
const RECORD_SIZE = 16_384;
/** Before a server name stand the length of the list, the kind of name, and its length. */
const SERVER_NAME_START = 5;

/**
 * One GnuTLS session, between two buffers of ciphertext. It never waits, so nothing is in progress
 * when it is freed; after that, every method throws before it touches the session.
 */
export class Records implements Host {
  /** On a server, the name that the client asked for. */
  requestedName: string | undefined;
  readonly #library = library();
  readonly #configuration: Configuration;
  readonly #judge: (chain: Bytes[]) => TlsError | undefined;
  #handle: Handle | undefined;
  #input: Uint8Array = NO_BYTES;
  #inputStart = 0;
  #isStarved = false;
  #output = NO_BYTES;
  #outputLength = 0;
  #refusal: unknown;

  /** `judge` is asked about the peer's certificates in the middle of a full handshake. */
  constructor(configuration: Configuration, judge: (chain: Bytes[]) => TlsError | undefined) {
    this.#configuration = configuration;
    this.#judge = judge;
    this.#handle = configuration.openSession();
  }

  free(): void {
    if (this.#handle !== undefined) this.#configuration.closeSession(this.#handle);
    this.#handle = undefined;
  }

  /** Gives it ciphertext, once it has starved. */
  feed(bytes: Uint8Array): void {
    this.#input = bytes;
    this.#inputStart = 0;
  }

  /** Takes the ciphertext that it has made. */
  takeOutput(): Uint8Array {
    const output = this.#output.subarray(0, this.#outputLength);
    this.#output = NO_BYTES;
    this.#outputLength = 0;
    return output;
  }

  handshake(): typeof STARVED | undefined {
    const { c } = this.#library;
    const status = this.#advance(() => c.gnutls_handshake(this.#session));
    if (status === STARVED) return status;
    if (status === 0) return undefined;
    if (this.#refusal !== undefined) {
      const { reason } = this.#refusal as TlsError;
      const alert = reason === "untrusted"
        ? Alert.unknownAuthority
        : reason === "expired"
        ? Alert.certificateExpired
        : Alert.badCertificate;
      this.#call(() => c.gnutls_alert_send(this.#session, AlertLevel.fatal, alert));
      throw this.#refusal;
    }
    const detail = this.#abandon(status);
    const isAnonymous = status === Status.noCertificateFound ||
      status === Status.certificateRequired;
    throw isAnonymous ? verificationError("untrusted", NO_CERTIFICATE) : handshakeError(detail);
  }

  /** Decrypts at most one record into `p`. Gives `null` at close_notify. */
  decrypt(p: Uint8Array): number | null | typeof STARVED {
    const { c } = this.#library;
    const size = this.#advance(() =>
      Number(c.gnutls_record_recv(this.#session, p as Bytes, BigInt(p.length)))
    );
    if (size === STARVED || size > 0) return size;
    if (size === 0) return null;
    throw protocolError(this.#abandon(size));
  }

  encrypt(p: Uint8Array): void {
    const { c, describe } = this.#library;
    this.#reserve(p.length + RECORD_OVERHEAD * Math.ceil(p.length / RECORD_SIZE));
    for (let rest = p as Bytes; rest.length > 0;) {
      const size = Number(
        this.#call(() => c.gnutls_record_send(this.#session, rest, BigInt(rest.length))),
      );
      if (size < 0) throw protocolError(describe(size));
      rest = rest.subarray(size);
    }
  }

  sayGoodbye(): void {
    const { c, describe } = this.#library;
    const status = this.#call(() => c.gnutls_bye(this.#session, gnutls.SHUT_WRITE));
    if (status < 0) throw protocolError(describe(status));
  }

  /** Asks for a saved session to be resumed. One that GnuTLS cannot use is simply not offered. */
  offer(saved: Bytes): void {
    this.#library.c.gnutls_session_set_data(this.#session, saved, BigInt(saved.length));
  }

  /** The session's state for {@linkcode offer}, unless the server has yet to send its ticket. */
  save(): Bytes | undefined {
    const { c, takeDatum } = this.#library;
    if (this.awaitsTicket) return undefined;
    const datum = new Uint8Array(gnutls.DATUM_SIZE);
    const status = this.#call(() => c.gnutls_session_get_data2(this.#session, datum));
    return status < 0 ? undefined : takeDatum(datum);
  }

  get awaitsTicket(): boolean {
    const flags = this.#library.c.gnutls_session_get_flags(this.#session);
    return this.protocol === "TLSv1.3" && (flags & gnutls.HAS_TICKET) === 0;
  }

  get protocol(): string {
    return gnutls.PROTOCOL_NAMES[this.#library.c.gnutls_protocol_get_version(this.#session)]!;
  }

  get cipher(): string {
    const { c } = this.#library;
    return gnutls.readString(
      c.gnutls_ciphersuite_get?.(this.#session) ??
        c.gnutls_cipher_get_name(c.gnutls_cipher_get(this.#session)),
    );
  }

  get resumed(): boolean {
    return this.#library.c.gnutls_session_is_resumed(this.#session) !== 0;
  }

  get alpnProtocol(): string | null {
    const datum = new Uint8Array(gnutls.DATUM_SIZE);
    const status = this.#library.c.gnutls_alpn_get_selected_protocol(this.#session, datum);
    return status < 0 ? null : new TextDecoder().decode(gnutls.readDatum(datum));
  }

  get chain(): Bytes[] {
    const count = new Uint32Array(1);
    const list = this.#library.c.gnutls_certificate_get_peers(this.#session, count);
    if (list === null) return [];
    return Array.from(
      { length: count[0]! },
      (_, index) =>
        gnutls.readDatum(gnutls.viewOf(list, gnutls.DATUM_SIZE, index * gnutls.DATUM_SIZE)),
    );
  }

  // The rest of the public methods are called by GnuTLS, and must not throw.

  push(data: Handle, size: number): void {
    this.#reserve(size);
    const end = this.#outputLength + size;
    Deno.UnsafePointerView.copyInto(data, this.#output.subarray(this.#outputLength, end));
    this.#outputLength = end;
  }

  pull(data: Handle, size: number): number {
    if (!this.hasInput()) {
      this.#library.c.gnutls_transport_set_errno(this.#session, gnutls.EAGAIN);
      return -1;
    }
    const bytes = this.#input.subarray(this.#inputStart, this.#inputStart + size);
    gnutls.viewOf(data, bytes.length).set(bytes);
    this.#inputStart += bytes.length;
    return bytes.length;
  }

  hasInput(): boolean {
    this.#isStarved = this.#inputStart === this.#input.length;
    return !this.#isStarved;
  }

  acceptsPeer(): boolean {
    try {
      this.#refusal = this.#judge(this.chain);
    } catch (error) {
      this.#refusal = error;
    }
    return this.#refusal === undefined;
  }

  noteServerName(extension: Bytes): void {
    this.requestedName = new TextDecoder().decode(extension.subarray(SERVER_NAME_START));
    this.#configuration.answerTo(this.#session, this.requestedName);
  }

  store(id: Bytes, data: Bytes): boolean {
    return this.#configuration.serverSessions!.store(id, data);
  }

  retrieve(id: Bytes): Uint8Array | undefined {
    return this.#configuration.serverSessions!.retrieve(id);
  }

  remove(id: Bytes): void {
    this.#configuration.serverSessions!.remove(id);
  }

  get #session(): Handle {
    if (this.#handle === undefined) throw closedError();
    return this.#handle;
  }

  #call<T>(call: () => T): T {
    return this.#library.withHost(this, call);
  }

  /** Repeats a call that was only interrupted, by a ticket or a warning, until it has an outcome. */
  #advance(call: () => number): number | typeof STARVED {
    const { c } = this.#library;
    while (true) {
      this.#isStarved = false;
      const status = this.#call(call);
      if (status >= 0 || c.gnutls_error_is_fatal(status)) return status;
      if (status === Status.rehandshake) {
        // A second handshake could change the peer's certificate behind the application's back.
        this.#call(() =>
          c.gnutls_alert_send(this.#session, AlertLevel.warning, Alert.noRenegotiation)
        );
      } else if (this.#isStarved) {
        return STARVED;
      } else if (status !== Status.again && status !== Status.warningAlertReceived) {
        return status;
      }
    }
  }

  /** Tells the peer of a fatal error, makes sure that the session is not resumed, and says why. */
  #abandon(status: number): string {
    const { c, describe } = this.#library;
    const session = this.#session;
    if (this.#configuration.serverSessions) this.#call(() => c.gnutls_db_remove_session(session));
    if (status === Status.fatalAlertReceived) {
      const alert = gnutls.readString(c.gnutls_alert_get_name(c.gnutls_alert_get(session)));
      return `received fatal alert: ${alert}`;
    }
    this.#call(() => c.gnutls_alert_send_appropriate(session, status));
    return describe(status);
  }

  #reserve(size: number): void {
    const needed = this.#outputLength + size;
    if (needed <= this.#output.length) return;
    const grown = new Uint8Array(Math.max(needed, 2 * this.#output.length));
    grown.set(this.#output.subarray(0, this.#outputLength));
    this.#output = grown;
  }
}

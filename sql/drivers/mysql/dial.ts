// Opens a socket to the server, starts TLS on it and signs in.
import { abortable } from "../../../internal/abortable.ts";
import { closeTransport } from "../../../internal/close_transport.ts";
import { writeAll } from "../../../internal/write_all.ts";
import { needsRedial, TlsClient } from "../../../tls/trust/mod.ts";
import { type Client, createClient } from "./client.ts";
import type { SslMode, Target } from "./url.ts";

export interface Transport {
  read(into: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
}

export interface SignedIn {
  readonly transport: Transport;
  readonly client: Client;
  /** The read that was waiting when the sign-in ended. */
  readonly reading: Promise<Uint8Array | null>;
}

const HEADER_SIZE = 4;
const READ_SIZE = 4_096;
const PROTOCOL_VERSION = 10;
const ERROR_MARK = 0xff;
const CLIENT_SSL = 0x800;
const VERIFY = {
  PREFERRED: "none",
  REQUIRED: "none",
  VERIFY_CA: "chain",
  VERIFY_IDENTITY: "full",
} as const;

/** Connects to one server, as often as it is asked. */
export class Dialer {
  readonly target: Target;
  readonly #caCerts: readonly string[] | undefined;
  #sslMode: SslMode;
  #tls: TlsClient | undefined;

  constructor(target: Target, caCerts: readonly string[] | undefined) {
    this.target = target;
    this.#caCerts = caCerts;
    this.#sslMode = target.sslMode;
  }

  async signIn(signal: AbortSignal): Promise<SignedIn> {
    while (true) {
      try {
        return await this.#attempt(signal);
      } catch (error) {
        // An early Deno 2.7 has no TLS without verification, and PREFERRED asks for TLS only if it
        // can be had.
        if (error instanceof Deno.errors.NotSupported && this.#sslMode === "PREFERRED") {
          this.#sslMode = "DISABLED";
        } else if (!needsRedial(error)) throw error;
      }
    }
  }

  async #attempt(signal: AbortSignal): Promise<SignedIn> {
    const { hostname, socket: path, credentials } = this.target;
    const socket = await this.#openSocket(signal);
    let transport: Transport = socket;
    try {
      const greeting = await abortable(readGreeting(socket), signal);
      const usesTls = this.#choosesTls(greeting);
      let writing = Promise.resolve();
      let onSecure: (() => void) | undefined;
      const client = await createClient(credentials, {
        usesTls,
        isLocal: path !== undefined,
        write(bytes) {
          // The read that follows a failed write fails too.
          writing = writing.then(() => writeAll(transport, bytes)).catch(() => {});
        },
        startTls: (done) => onSecure = done,
      });
      const signedIn = client.signedIn.then(() => true as const);
      signedIn.catch(() => {}); // A refusal may come while TLS starts, and is heard below.
      client.receive(greeting);
      if (onSecure !== undefined) {
        await writing;
        transport = await (await this.#tlsClient()).start(socket, { hostname, signal });
        onSecure();
      }
      for (;;) {
        const reading = readSome(transport);
        const bytes = await abortable(Promise.race([signedIn, reading]), signal);
        if (bytes === true) return { transport, client, reading };
        if (bytes === null) throw new Deno.errors.UnexpectedEof("the server closed the connection");
        client.receive(bytes);
      }
    } catch (error) {
      await closeTransport(transport, "sql");
      throw error;
    }
  }

  async #openSocket(signal: AbortSignal): Promise<Deno.Conn> {
    const { hostname, port, socket: path } = this.target;
    const closeLate = (socket: Deno.Conn) => socket.close();
    if (path !== undefined) {
      return await abortable(Deno.connect({ transport: "unix", path }), signal, closeLate);
    }
    const socket = await abortable(Deno.connect({ hostname, port, signal }), signal, closeLate);
    socket.setNoDelay(true);
    socket.setKeepAlive(true);
    return socket;
  }

  #choosesTls(greeting: Uint8Array): boolean {
    if (this.#sslMode !== "PREFERRED") return this.#sslMode !== "DISABLED";
    // After the version's text come the session's number, a part of the challenge and a filler.
    const flagsAt = greeting.indexOf(0, HEADER_SIZE) + 14;
    return this.target.socket === undefined &&
      ((greeting[flagsAt + 1] ?? 0) << 8 & CLIENT_SSL) !== 0;
  }

  async #tlsClient(): Promise<TlsClient> {
    if (this.#tls !== undefined) return this.#tls;
    const { sslMode, sslFiles } = this.target;
    const [ca, cert, key] = await Promise.all(
      [sslFiles.ca, sslFiles.cert, sslFiles.key].map((path) => path && Deno.readFile(path)),
    );
    const caCerts = this.#caCerts ?? (ca ? [ca] : undefined);
    const verify = VERIFY[sslMode as keyof typeof VERIFY];
    return this.#tls ??= new TlsClient({
      verify,
      ...verify !== "none" && { commonNameAsHost: true },
      ...caCerts && { caCerts: [...caCerts], systemCerts: false },
      ...cert && { cert },
      ...key && { key },
    });
  }
}

async function readSome(transport: Transport): Promise<Uint8Array | null> {
  const buffer = new Uint8Array(READ_SIZE);
  const size = await transport.read(buffer);
  return size === null ? null : buffer.subarray(0, size);
}

/** The server speaks first, with one short packet: its greeting, or why it refuses. */
async function readGreeting(socket: Transport): Promise<Uint8Array> {
  const buffer = new Uint8Array(READ_SIZE);
  for (let filled = 0, size; (size = await socket.read(buffer.subarray(filled))) !== null;) {
    filled += size;
    if (filled <= HEADER_SIZE) continue;
    const whole = HEADER_SIZE + (buffer[0]! | buffer[1]! << 8 | buffer[2]! << 16);
    const mark = buffer[HEADER_SIZE];
    if ((mark !== PROTOCOL_VERSION && mark !== ERROR_MARK) || whole > READ_SIZE || filled > whole) {
      throw new Deno.errors.InvalidData("what answers there is not a MySQL server");
    }
    if (filled === whole) return buffer.subarray(0, filled);
  }
  throw new Deno.errors.UnexpectedEof("the server closed the connection");
}

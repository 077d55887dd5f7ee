// Opens the sockets over which the client speaks: TCP or Unix, in the clear or through tls.
import { abortable } from "../../../internal/abortable.ts";
import { closeTransport } from "../../../internal/close_transport.ts";
import { writeAll } from "../../../internal/write_all.ts";
import type { ClientSession, TlsClient } from "../../../tls/trust/mod.ts";
import { PostgresSocket } from "./postgres_socket.ts";
import type { PostgresUrl } from "./postgres_url.ts";
import type { TlsMode } from "./tls_mode.ts";

const SSL_REQUEST = Uint8Array.of(0, 0, 0, 8, 4, 210, 22, 47);
const [YES, NO] = [0x53, 0x4e];

/** Opens sockets to the servers of one URL. */
export class Dialer {
  readonly #url: PostgresUrl;
  readonly #mode: TlsMode | undefined;
  #tls: { options: string; client: TlsClient } | undefined;

  constructor(url: PostgresUrl, mode: TlsMode | undefined) {
    this.#url = url;
    this.#mode = mode;
  }

  async dial(host: string, port: number, signal: AbortSignal): Promise<PostgresSocket> {
    // As in libpq, a Unix socket is never encrypted.
    if (host.startsWith("/")) {
      const path = `${host}/.s.PGSQL.${port}`;
      return inTheClear(await naming(path, Deno.connect({ transport: "unix", path })));
    }
    if (this.#mode === undefined) return inTheClear(await this.#connect(host, port, signal));
    const { needsRedial, TlsClient } = await import("../../../tls/trust/mod.ts");
    const options = await this.#mode.readOptions();
    const signature = JSON.stringify(options, (_, part) => part?.toBase64?.() ?? part);
    if (this.#tls?.options !== signature) {
      this.#tls = { options: signature, client: new TlsClient(options) };
    }
    const { client } = this.#tls;
    while (true) {
      try {
        return await this.#secure(await this.#connect(host, port, signal), client, host, signal);
      } catch (error) {
        if (!needsRedial(error)) throw error;
      }
    }
  }

  async #connect(host: string, port: number, signal: AbortSignal): Promise<Deno.TcpConn> {
    signal.throwIfAborted();
    const { hosts, keywords } = this.#url;
    const hostname = keywords.get("hostaddr")?.split(",")[hosts.indexOf(host)] || host;
    const tcp = await naming(`${hostname}:${port}`, Deno.connect({ hostname, port, signal }));
    tcp.setNoDelay(true);
    tcp.setKeepAlive(keywords.get("keepalives") !== "0");
    return tcp;
  }

  async #secure(
    tcp: Deno.TcpConn,
    client: TlsClient,
    hostname: string,
    signal: AbortSignal,
  ): Promise<PostgresSocket> {
    const { isDirect, isOptional } = this.#mode!;
    try {
      if (!isDirect && !await abortable(offersTls(tcp), signal)) {
        if (isOptional) return inTheClear(tcp);
        throw failure("SSL_NOT_SUPPORTED", "the server does not support TLS");
      }
    } catch (error) {
      await closeTransport(tcp, "sql");
      throw error;
    }
    return encrypted(await client.start(tcp, { hostname, signal, hasAnswered: !isDirect }));
  }
}

/** Reads one byte and no more, so that nothing sent in the clear passes for part of the session. */
async function offersTls(tcp: Deno.TcpConn): Promise<boolean> {
  await writeAll(tcp, SSL_REQUEST);
  const answer = new Uint8Array(1);
  if (await tcp.read(answer) === null) {
    throw failure("CONNECTION_CLOSED", "the server closed the connection");
  }
  if (answer[0] === YES || answer[0] === NO) return answer[0] === YES;
  throw failure("PROTOCOL_ERROR", "the server did not answer the request for TLS as PostgreSQL");
}

function inTheClear(socket: Deno.Conn): PostgresSocket {
  return new PostgresSocket({ transport: socket, close: () => closeTransport(socket, "sql") });
}

function encrypted(session: ClientSession): PostgresSocket {
  const connection = { transport: session, close: () => session.close() };
  return new PostgresSocket(connection, session.peerCertificateDer);
}

/** The runtime's errors do not say which address failed. */
async function naming<T>(address: string, connecting: Promise<T>): Promise<T> {
  try {
    return await connecting;
  } catch (cause) {
    if (!(cause instanceof Error) || cause instanceof Deno.errors.NotCapable) throw cause;
    const { code = cause.name } = cause as { code?: string };
    throw failure(code, `${address}: ${cause.message}`, { cause });
  }
}

function failure(code: string, message: string, options?: ErrorOptions): Error {
  return Object.assign(new Error(message, options), { code });
}

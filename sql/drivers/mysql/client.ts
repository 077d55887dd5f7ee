// All that touches npm:mysql2. It signs in, with every method that the servers have, cuts the bytes
// into packets and names errors. The commands are ours: its own open no cursor on the server, and
// cannot be told to read each value exactly.
import type { Buffer } from "node:buffer";

/** The client hands every packet over in the same object, so only `buffer` may be kept. */
export interface Packet {
  readonly buffer: Buffer;
  /** Where its content starts and ends in `buffer`. */
  readonly offset: number;
  readonly end: number;
  asError(encoding: string): Error;
}

export interface Credentials {
  user: string;
  password: string;
  database: string | undefined;
  /** Whether the password may be encrypted with a key that the server sends in the clear. */
  allowPublicKeyRetrieval: boolean;
  /** Whether the server may ask for the password as it is, as LDAP, PAM and cloud tokens need. */
  enableCleartextPlugin: boolean;
}

/** What the client asks of a connection while it signs in. */
export interface SignInChannel {
  /** Whether TLS is to start after the server's greeting. */
  readonly usesTls: boolean;
  /** Whether it is a Unix socket, which the servers trust with a password as they do TLS. */
  readonly isLocal: boolean;
  write(bytes: Uint8Array): void;
  startTls(done: () => void): void;
}

export interface Client {
  /** Settles when the bytes given to `receive` have ended the sign-in. */
  readonly signedIn: Promise<void>;
  /** The client keeps parts of `bytes`, so they must never be written again. */
  receive(bytes: Uint8Array): void;
  /** From now on gives each packet to `handle`. MariaDB is known by its columns' extra facts. */
  handOver(handle: (packet: Packet) => void): { isMariaDb: boolean };
}

/** The members of the client's connection that its types leave out. */
interface Internals {
  startTLS(done: () => void): void;
  packetParser: { onPacket(packet: Packet): void };
  _mariadbExtendedMetadata: boolean;
  _clientCharsetUnknown: boolean;
}

const FLAGS = [
  // With this flag on, a server could ask for any of the process's files.
  "-LOCAL_FILES",
  // This flag would change the session's sql_mode.
  "-IGNORE_SPACE",
  "-CLIENT_QUERY_ATTRIBUTES",
  // An UPDATE counts the rows that it matched.
  "FOUND_ROWS",
  "PS_MULTI_RESULTS",
];

const ADVICE: Readonly<Record<string, string>> = {
  PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED:
    "the account's password needs TLS, or allowPublicKeyRetrieval=true to trust the key that the " +
    "server sends",
  MYSQL_CLEAR_PASSWORD_NOT_ENABLED:
    "the server asks for the password as it is; allow that with allowCleartextPasswords=true",
};

export async function createClient(
  credentials: Credentials,
  channel: SignInChannel,
): Promise<Client> {
  const [{ default: mysql }, { Buffer }, { EventEmitter }] = await Promise.all([
    import("npm:mysql2@3.27.0"),
    import("node:buffer"),
    import("node:events"),
  ]);
  const stream = Object.assign(new EventEmitter(), {
    write: (bytes: Uint8Array) => (channel.write(bytes), true),
    end() {},
    destroy() {},
  });
  const { database, ...account } = credentials;
  const connection = mysql.createConnection({
    ...account,
    ...database !== undefined && { database },
    ...channel.usesTls && { ssl: {} },
    // mysql2's own plugin would ask for a key: it recognises TLS only on a node:tls socket, and it
    // encrypts an empty password, which the server takes only as it is.
    ...(channel.usesTls || account.password === "") && {
      authPlugins: { sha256_password: () => () => Buffer.from(`${account.password}\0`) },
    },
    ...channel.isLocal && { socketPath: "local" },
    stream,
    flags: FLAGS,
    connectTimeout: 0,
    connectAttributes: { program_name: "scopekit" },
  });
  const internals = connection as unknown as Internals;
  internals.startTLS = (done) => channel.startTls(done);
  return {
    signedIn: new Promise((resolve, reject) => {
      connection.on("error", (error) => reject(inOurWords(error))).once("connect", () => {
        // Otherwise mysql2 sends some servers a query of its own, whose answer would come to us.
        internals._clientCharsetUnknown = false;
        resolve();
      });
    }),
    receive({ buffer, byteOffset, length }) {
      stream.emit("data", Buffer.from(buffer, byteOffset, length));
    },
    handOver(handle) {
      internals.packetParser.onPacket = handle;
      return { isMariaDb: internals._mariadbExtendedMetadata };
    },
  };
}

/** The client's advice names its own options. */
function inOurWords(error: Error & { code?: string }): Error {
  const [, unknownMethod] = /using unknown plugin (\S+)\./.exec(error.message) ?? [];
  const message = unknownMethod === undefined
    ? ADVICE[error.code ?? ""]
    : `the account signs in by ${unknownMethod}, which is not supported`;
  return message === undefined ? error : Object.assign(new Error(message), { code: error.code });
}

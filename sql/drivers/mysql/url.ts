// Reads a mysql:// URL, in the spellings that MySQL's own clients and hosting services use.
import { MAX_DELAY } from "../../../internal/check_number.ts";
import type { Credentials } from "./client.ts";

const SSL_MODES = ["DISABLED", "PREFERRED", "REQUIRED", "VERIFY_CA", "VERIFY_IDENTITY"] as const;
export type SslMode = typeof SSL_MODES[number];

/** Where a server is, and how to sign in to it. */
export interface Target {
  readonly hostname: string;
  readonly port: number;
  readonly socket: string | undefined;
  readonly credentials: Credentials;
  readonly sslMode: SslMode;
  readonly sslFiles: Record<"ca" | "cert" | "key", string | undefined>;
  /** In milliseconds. */
  readonly connectTimeout: number;
  /** Such as "+00:00". */
  readonly timeZone: string;
  readonly collation: string | undefined;
  readonly pool: { max: number | undefined; acquireTimeout: number | undefined };
}

const DEFAULT_PORT = 3306;
const DEFAULT_CONNECT_TIMEOUT = 10_000;
/** Settings of other libraries that ask for what we always do. */
const HARMLESS = ["reconnect", "parsetime", "useunicode"];

export function readUrl(text: string, hasCaCerts: boolean): Target {
  // Such a URL would have part of its password taken for the host, and shown in errors.
  if (/^[^/]*\/\/[^/?#]*[/?#].*@/s.test(text)) {
    throw refusal(
      "the URL has an @ after its host; percent-encode the password (encodeURIComponent) and any other @",
    );
  }
  const url = URL.parse(text);
  if (url === null) throw refusal("the URL is malformed");
  const parameters = new Parameters(url.search);
  const sslFiles = {
    ca: parameters.take("sslca"),
    cert: parameters.take("sslcert"),
    key: parameters.take("sslkey"),
  };
  const charset = parameters.take("charset", "characterencoding");
  if (charset !== undefined && !/^utf-?8(?:mb[34])?$/i.test(charset)) {
    throw refusal("text always travels as utf8mb4, so leave charset out of the URL");
  }
  const target = {
    hostname: decode(url.hostname).replace(/^\[(.*)\]$/, "$1") || "localhost",
    port: Number(url.port || DEFAULT_PORT),
    socket: parameters.take("socket", "socketpath", "unixsocket"),
    credentials: {
      user: parameters.take("user") ?? decode(url.username),
      password: parameters.take("password") ?? decode(url.password),
      database: decode(url.pathname.slice(1)) || undefined,
      allowPublicKeyRetrieval: parameters.take("allowpublickeyretrieval") === "true",
      enableCleartextPlugin:
        parameters.take("allowcleartextpasswords", "enablecleartextplugin") === "true",
    },
    sslMode: sslModeOf(parameters, hasCaCerts || sslFiles.ca !== undefined),
    sslFiles,
    connectTimeout: connectTimeoutOf(parameters),
    timeZone: timeZoneOf(parameters.take("timezone", "servertimezone")),
    collation: collationOf(parameters.take("collation")),
    pool: poolOf(parameters),
  };
  parameters.take(...HARMLESS);
  parameters.assertAllTaken();
  const isPrivate = target.socket !== undefined || target.sslMode.startsWith("VERIFY");
  if (target.credentials.enableCleartextPlugin && !isPrivate) {
    throw refusal(
      "allowCleartextPasswords gives the password to whoever answers, so it needs a socket, or an " +
        "ssl-mode of VERIFY_IDENTITY or VERIFY_CA",
    );
  }
  return target;
}

/** A URL's parameters, by names in which case, `-` and `_` do not count. */
class Parameters {
  readonly #given = new Map<string, { written: string; value: string }>();

  constructor(search: string) {
    // A + is a sign here, as in a time zone, and not a space.
    for (const [written, value] of new URLSearchParams(search.replaceAll("+", "%2B"))) {
      this.#given.set(written.toLowerCase().replace(/[-_]/g, ""), { written, value });
    }
  }

  wasWrittenAs(written: string): boolean {
    return this.#given.values().some((parameter) => parameter.written === written);
  }

  take(...names: string[]): string | undefined {
    const values = names.map((name) => this.#given.get(name)?.value);
    for (const name of names) this.#given.delete(name);
    return values.find((value) => value !== undefined);
  }

  assertAllTaken(): void {
    const [unknown] = this.#given.values();
    if (unknown !== undefined) throw refusal(`a MySQL URL has no parameter "${unknown.written}"`);
  }
}

function sslModeOf(parameters: Parameters, hasAuthority: boolean): SslMode {
  const named = parameters.take("sslmode");
  const flags = ["ssl", "tls", "sslaccept", "usessl"].flatMap((name) =>
    parameters.take(name) ?? []
  );
  const modes = flags.map(sslModeOfFlag);
  if (named !== undefined) modes.push(sslModeOfName(named));
  // An authority that is given is always used.
  if (hasAuthority && !modes.includes("VERIFY_CA")) modes.push("VERIFY_IDENTITY");
  const strictest = SSL_MODES.findLast((mode) => modes.includes(mode)) ?? "PREFERRED";
  if (strictest === "DISABLED" || !modes.includes("DISABLED")) return strictest;
  throw refusal("the settings for TLS contradict each other, since one turns it off");
}

function sslModeOfName(name: string): SslMode {
  const word = name.toUpperCase().replace("-", "_").replace("VERIFY_FULL", "VERIFY_IDENTITY");
  // PostgreSQL's words lack the ending: DISABLE, PREFER, REQUIRE.
  const mode = SSL_MODES.find((mode) => [word, `${word}D`, `${word}RED`].includes(mode));
  if (mode !== undefined) return mode;
  throw refusal(`ssl-mode must be one of ${SSL_MODES.join(", ")}`);
}

function sslModeOfFlag(flag: string): SslMode {
  const text = flag.replace(/\s/g, "");
  if (/^(?:true|1|strict|\{("rejectUnauthorized":true)?\})$/.test(text)) return "VERIFY_IDENTITY";
  if (/^(?:skip-verify|accept_invalid_certs|\{"rejectUnauthorized":false\})$/.test(text)) {
    return "REQUIRED";
  }
  if (text === "false" || text === "0") return "DISABLED";
  throw refusal(`say how to use TLS with ssl-mode, one of ${SSL_MODES.join(", ")}`);
}

function connectTimeoutOf(parameters: Parameters): number {
  // The libraries that spell it so count milliseconds, and MySQL's own clients seconds.
  const unit = parameters.wasWrittenAs("connectTimeout") ? 1 : 1_000;
  const given = wholeNumber("connect_timeout", parameters.take("connecttimeout"));
  return given === undefined ? DEFAULT_CONNECT_TIMEOUT : given * unit || MAX_DELAY;
}

/** As Prisma's URLs have them. A timeout of 0 is none. */
function poolOf(parameters: Parameters): Target["pool"] {
  const seconds = wholeNumber("pool_timeout", parameters.take("pooltimeout"));
  return {
    max: wholeNumber("connection_limit", parameters.take("connectionlimit")),
    acquireTimeout: seconds === undefined ? undefined : seconds * 1_000 || Infinity,
  };
}

function wholeNumber(name: string, given: string | undefined): number | undefined {
  if (given === undefined) return undefined;
  if (/^\d{1,6}$/.test(given)) return Number(given);
  throw refusal(`${name} must be a whole number below 1,000,000`);
}

function timeZoneOf(given = "Z"): string {
  if (/^(?:Z|UTC)$/i.test(given)) return "+00:00";
  if (/^[+-]\d\d:\d\d$/.test(given)) return given;
  throw refusal("timezone must be an offset, such as +02:00: in a named zone an hour can repeat");
}

function collationOf(given: string | undefined): string | undefined {
  if (given === undefined || /^utf8mb4_\w+$/i.test(given)) return given;
  throw refusal("collation must be one of utf8mb4, such as utf8mb4_unicode_ci");
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw refusal("the URL has a stray %; percent-encode it as %25");
  }
}

function refusal(cause: string): TypeError {
  return new TypeError(`Cannot connect: ${cause}`);
}

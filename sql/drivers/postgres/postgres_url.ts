// Reads a connection URL as libpq does, and as hosting services and other tools hand it out.

/** What a URL says. */
export interface PostgresUrl {
  /** Names, addresses, or the folders of Unix sockets, in the order in which to try them. */
  readonly hosts: readonly string[];
  readonly ports: readonly number[];
  readonly user: string | undefined;
  readonly password: string;
  readonly database: string | undefined;
  /** The parameters that are the client's business. */
  readonly keywords: ReadonlyMap<string, string>;
  /** The rest, which are settings of the server. */
  readonly settings: Readonly<Record<string, string>>;
}

const DEFAULT_PORT = 5432;
const words = (text: string) => new Set(text.trim().split(/\s+/));

const HONOURED = words(`
  host hostaddr port user password dbname connect_timeout target_session_attrs load_balance_hosts
  channel_binding require_auth keepalives fallback_application_name
  ssl sslmode sslnegotiation sslrootcert sslcert sslkey sslpassword
  ssl_min_protocol_version ssl_max_protocol_version
  prepare query_timeout
  pgbouncer schema connection_limit pool_timeout statement_cache_size sslaccept`);
/** They tune another client's sockets, pool or logs, and change no result and no protection. */
const HARMLESS = words(`
  keepalives_idle keepalives_interval keepalives_count sslcompression sslsni
  krbsrvname gsslib gssdelegation min_protocol_version max_protocol_version client_encoding
  max min idle_timeout max_lifetime max_pipeline backoff keep_alive queue_timeout cancel_timeout
  scheduler debug fetch_types infer publications slot
  socket_timeout max_idle_connection_lifetime max_connection_lifetime uselibpqcompat supa
  pool_max_conns pool_min_conns`);
/** libpq's keywords that ask for what we cannot do, with the values that ask for nothing. */
const UNSUPPORTED: Readonly<Record<string, readonly string[]>> = {
  gssencmode: ["disable", "prefer"],
  sslcertmode: ["allow"],
  sslcrl: [],
  sslcrldir: [],
  requirepeer: [],
  service: [],
  passfile: [],
};
/** Other tools' names for ours. */
const ALIASES: Readonly<Record<string, string>> = {
  currentSchema: "search_path",
  ApplicationName: "application_name",
};

/** No error repeats the URL, which may hold a password. */
export function parsePostgresUrl(url: string): PostgresUrl {
  // Such a URL would have part of its password taken for the host, and shown in errors.
  if (/^[^/]*\/\/[^/?#]*[/?#].*@/s.test(url)) {
    throw urlError(
      "has an @ after its host; percent-encode the password (encodeURIComponent) and any other @",
    );
  }
  const [, userInfo = "", authority = "", path = "", query = ""] =
    /^[^/]*\/\/(?:(.*)@)?([^/?#]*)\/?([^?#]*)\??([^#]*)/s.exec(url.trim())!;
  const [, user = "", password = ""] = /^([^:]*):?(.*)/s.exec(userInfo)!;
  const { keywords, settings } = sortParameters(new URLSearchParams(query));
  return {
    ...findServers(authority, keywords),
    user: keywords.get("user") ?? (decode(user) || undefined),
    password: keywords.get("password") ?? decode(password),
    database: keywords.get("dbname") ?? (decode(path) || undefined),
    keywords,
    settings,
  };
}

/** The value of a keyword that takes one of a few. */
export function choiceOf<const T extends string>(
  { keywords }: Pick<PostgresUrl, "keywords">,
  name: string,
  choices: readonly T[],
): T | undefined {
  const value = keywords.get(name) as T | undefined;
  if (value === undefined || choices.includes(value)) return value;
  throw urlError(`must give ${name} as one of ${choices.join(", ")}`);
}

/** The value of a keyword that takes a number. */
export function numberOf({ keywords }: PostgresUrl, name: string): number | undefined {
  if (!keywords.has(name)) return undefined;
  const value = Number(keywords.get(name));
  if (value >= 0) return value;
  throw urlError(`must give ${name} as a number from 0 up`);
}

function sortParameters(parameters: URLSearchParams): Pick<PostgresUrl, "keywords" | "settings"> {
  const keywords = new Map<string, string>();
  const settings: Record<string, string> = {};
  for (const [name, value] of parameters) {
    if (value === "" || HARMLESS.has(name.toLowerCase())) continue;
    if (HONOURED.has(name)) keywords.set(name, value);
    else if (Object.hasOwn(ALIASES, name)) settings[ALIASES[name]!] = value;
    else if (!Object.hasOwn(UNSUPPORTED, name)) settings[name.toLowerCase()] = value;
    else if (!UNSUPPORTED[name]!.includes(value)) {
      throw new Deno.errors.NotSupported(`Cannot connect: the URL's ${name} is not supported`);
    }
  }
  return { keywords, settings };
}

function findServers(
  authority: string,
  keywords: ReadonlyMap<string, string>,
): Pick<PostgresUrl, "hosts" | "ports"> {
  const written = authority.split(",").map((part) => splitHost(part, decode));
  const named = keywords.get("host")?.split(",").map((part) => splitHost(part, String)) ?? written;
  const listedPorts = keywords.get("port")?.split(",");
  if (listedPorts && listedPorts.length !== 1 && listedPorts.length !== named.length) {
    throw urlError(`has ${listedPorts.length} ports for ${named.length} hosts`);
  }
  const addresses = keywords.get("hostaddr")?.split(",");
  if (addresses && addresses.length !== named.length) {
    throw urlError("must give a hostaddr for each host");
  }
  const servers = named.map(({ host, port }, at) => {
    const given = listedPorts?.[at] ?? listedPorts?.[0] ?? port ??
      (written[at] ?? written[0]!).port;
    const number = Number(given || DEFAULT_PORT);
    if (!Number.isInteger(number) || number < 1 || number > 65_535) {
      throw urlError("has a port that is no number from 1 to 65535");
    }
    return { host: host || addresses?.[at] || "localhost", port: number };
  });
  return { hosts: servers.map(({ host }) => host), ports: servers.map(({ port }) => port) };
}

function splitHost(
  text: string,
  read: (host: string) => string,
): { host: string; port: string | undefined } {
  const [, host = text, port] = /^\[([^\]]*)\](?::(\d*))?$/.exec(text) ??
    /^([^:]*):(\d*)$/.exec(text) ?? [];
  return { host: read(host), port };
}

/** A % that starts no escape stands for itself. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function urlError(fault: string): TypeError {
  return new TypeError(`Cannot connect: the URL ${fault}`);
}

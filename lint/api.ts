// What the rules know of Scopekit's API, since a plugin is given no types. A type is written
// "module.Name", and a module's own namespace is its name.

/** A type that must be disposed of. */
export interface Resource {
  keyword: "using" | "await using";
  /** The members, beyond `close`, whose use releases it or hands it to something that will. */
  releasedBy?: string[];
  /** Leaving a `for await` over it releases it. */
  endsWithLoop?: true;
  /** It does its work with no further call, so a program may keep it until the process ends. */
  runsByItself?: true;
}

const SYNC: Resource = { keyword: "using" };
const ASYNC: Resource = { keyword: "await using" };
const STREAM: Resource = { ...ASYNC, releasedBy: ["readable", "writable"] };
const BODY_READERS = ["text", "json", "bytes", "arrayBuffer", "blob", "formData"];

export const RESOURCES: Record<string, Resource> = {
  "io.AtomicFile": ASYNC,
  "io.BufferedReader": STREAM,
  "io.BufferedTransport": ASYNC,
  "io.BufferedWriter": STREAM,
  "io.LimitedTransport": ASYNC,
  "io.StreamReader": ASYNC,
  "io.StreamWriter": ASYNC,
  "io.TimedTransport": ASYNC,
  "tls.TlsListener": ASYNC,
  "tls.TlsSession": STREAM,
  "http.AgentResponse": { ...ASYNC, releasedBy: [...BODY_READERS, "body", "clone"] },
  "http.Server": { ...ASYNC, releasedBy: ["stop", "finished"], runsByItself: true },
  "http.UserAgent": ASYNC,
  "sql.Connection": ASYNC,
  "sql.Cursor": ASYNC,
  "sql.Listener": ASYNC,
  "sql.Pool": ASYNC,
  "sql.Statement": SYNC,
  "sql.Transaction": { ...ASYNC, releasedBy: ["rollback"] },
  "xml.ReadLock": SYNC,
  "xml.WriteLock": SYNC,
  "xml.XmlDocument": SYNC,
  "xml.XmlRecords": { ...ASYNC, endsWithLoop: true },
  "stasher.AdminClient": ASYNC,
  "stasher.Client": ASYNC,
  "stasher.HeldObject": { ...ASYNC, runsByItself: true },
  "stasher.Lock": ASYNC,
  "stasher.ObjectMap": SYNC,
  "stasher.OpenedClient": ASYNC,
  "stasher.StasherNode": { ...ASYNC, releasedBy: ["finished"], runsByItself: true },
  "stasher.Subscription": { ...SYNC, endsWithLoop: true },
  "root.LoggerHandle": { ...SYNC, runsByItself: true },
  "root.ResourceTracker": SYNC,
};

/** What a call gives. */
export interface Signature {
  /** Left out for plain data. */
  gives?: string;
  isAsync?: true;
  /** It takes over the release of its first argument, unless it is given `leaveOpen`. */
  wraps?: true;
  /** The type of its callback's first parameter. */
  callback?: string;
}

/** Stands for whatever goes on reading from a resource: an iterator, a node, an object's value. */
export const VIEW = "View";
/** Stands for the type whose method is called. */
export const SELF = "this";

const later = (gives: string): Signature => ({ gives, isAsync: true });
const each = (names: string, signature: Signature) =>
  Object.fromEntries(names.split(" ").map((name) => [name, signature]));
const waits = (names: string) => each(names, { isAsync: true });

const QUERYABLE = {
  ...waits("query queryOne queryArrays execute executeDirectly executeMany insertMany"),
  begin: later("sql.Transaction"),
  cursor: later("sql.Cursor"),
  prepare: later("sql.Statement"),
  transaction: { isAsync: true, callback: "sql.Transaction" },
} satisfies Record<string, Signature>;
const CONNECTION = { ...QUERYABLE, listen: later("sql.Listener") };
const XML_LOCK = { ...waits("saveTo saveFile"), ...each("select only maybe", { gives: VIEW }) };
const CLIENT = {
  ...waits("put modify set text json bytes delete deleteAll backup verify"),
  ...each("list scan", { gives: VIEW }),
  get: later("stasher.ObjectMap"),
  hold: later("stasher.HeldObject"),
  lock: later("stasher.Lock"),
  subscribe: later("stasher.Subscription"),
  watch: { gives: "stasher.Subscription" },
};
const TRANSPORT = waits("read write flush closeWrite");

/** The functions, classes and methods of each module and type. */
export const CALLS: Record<string, Record<string, Signature>> = {
  root: {
    setLogger: { gives: "root.LoggerHandle" },
    trackResources: { gives: "root.ResourceTracker" },
  },
  io: {
    BufferedReader: { gives: "io.BufferedReader", wraps: true },
    BufferedWriter: { gives: "io.BufferedWriter", wraps: true },
    buffered: { gives: "io.BufferedTransport", wraps: true },
    copy: { isAsync: true },
    createAtomicFile: later("io.AtomicFile"),
    // A StreamWriter is released in the same way.
    fromStream: { gives: "io.StreamReader", wraps: true },
    withReadLimit: { gives: "io.LimitedTransport", wraps: true },
    withTimeout: { gives: "io.TimedTransport", wraps: true },
  },
  "io.AtomicFile": waits("write commit"),
  "io.BufferedReader": {
    ...waits("read readByte peek readExactly readUntil readLine bytes text"),
    lines: { gives: VIEW },
  },
  "io.LimitedTransport": TRANSPORT,
  "io.StreamReader": waits("read"),
  "io.TimedTransport": TRANSPORT,
  tls: {
    connect: later("tls.TlsSession"),
    listen: { gives: "tls.TlsListener" },
    startTls: { ...later("tls.TlsSession"), wraps: true },
  },
  "tls.TlsListener": { accept: later("tls.TlsSession") },
  "tls.TlsSession": TRANSPORT,
  http: { serve: later("http.Server"), UserAgent: { gives: "http.UserAgent" } },
  "http.UserAgent": each("request fetch", later("http.AgentResponse")),
  "http.AgentResponse": waits(BODY_READERS.join(" ")),
  sql: {
    connect: later("sql.Connection"),
    createPool: { gives: "sql.Pool" },
    migrate: { isAsync: true },
  },
  "sql.Connection": CONNECTION,
  "sql.Cursor": waits("next prior first last absolute relative atBookmark"),
  "sql.Pool": { ...CONNECTION, acquire: later("sql.Connection") },
  "sql.Queryable": QUERYABLE,
  "sql.Resultset": {
    ...each("search select orderBy limit offset join prefetch groupBy compute", { gives: SELF }),
    ...waits("all only maybe count insert insertMany upsert update delete save"),
  },
  "sql.Statement": { ...waits("execute query executeMany"), cursor: later("sql.Cursor") },
  "sql.Transaction": { ...QUERYABLE, ...waits("commit rollback") },
  xml: {
    ...each("parse createDocument fromStd fromObject", { gives: "xml.XmlDocument" }),
    ...each("parseFile parseStream", later("xml.XmlDocument")),
    records: { gives: "xml.XmlRecords" },
    toStd: {},
  },
  "xml.ReadLock": { ...XML_LOCK, clone: { gives: "xml.ReadLock" } },
  "xml.WriteLock": XML_LOCK,
  "xml.XmlDocument": { readLock: later("xml.ReadLock"), writeLock: later("xml.WriteLock") },
  stasher: {
    connect: later("stasher.Client"),
    open: later("stasher.OpenedClient"),
    connectAdmin: later("stasher.AdminClient"),
    connectLazily: { gives: "stasher.Client" },
    startNode: later("stasher.StasherNode"),
  },
  "stasher.AdminClient": { ...CLIENT, ...waits("status setLimits grant revoke stop") },
  "stasher.Client": CLIENT,
  "stasher.OpenedClient": CLIENT,
  "stasher.ObjectMap": each("get values entries", { gives: VIEW }),
  [VIEW]: waits("text json bytes"),
};

/** The properties through which a resource stays in use. */
export const PARTS: Record<string, Record<string, string>> = {
  "io.AtomicFile": { writable: VIEW },
  "io.BufferedTransport": { reader: "io.BufferedReader", writer: "io.BufferedWriter" },
  "http.UserAgent": { fetch: VIEW },
  "sql.Connection": { catalog: VIEW },
  "sql.Pool": { catalog: VIEW },
  "sql.Transaction": { catalog: VIEW },
};

/** The resources that a `for await` gives, by the type that it goes over. */
export const ITEMS: Record<string, string> = { "tls.TlsListener": "tls.TlsSession" };

export const MODULES = ["io", "tls", "http", "sql", "xml", "stasher"];

/** Reads a table by a name from the user's source, which may be `constructor`. */
export function lookUp<T>(
  table: Record<string, T> | undefined,
  name: string | undefined,
): T | undefined {
  return table && name !== undefined && Object.hasOwn(table, name) ? table[name] : undefined;
}

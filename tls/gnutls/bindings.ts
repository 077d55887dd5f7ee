// The C interface of GnuTLS 3, as declared in gnutls.h and x509.h, for 64-bit systems.

const DATUM = { struct: ["pointer", "u32"] } as const;

/** `p` is a pointer, `b` a buffer of ours, and the rest are numbers of that C type. */
const [p, b, int, uint, size, ssize] = [
  "pointer",
  "buffer",
  "i32",
  "u32",
  "usize",
  "isize",
] as const;

function fn<const P extends readonly Deno.NativeType[], const R extends Deno.NativeResultType>(
  parameters: P,
  result: R,
) {
  return { parameters, result };
}

const SYMBOLS = {
  gnutls_strerror: fn([int], p),
  gnutls_error_is_fatal: fn([int], int),
  // Variables that hold a function's address.
  gnutls_malloc: { type: size },
  gnutls_free: { type: size },

  gnutls_certificate_allocate_credentials: fn([b], int),
  gnutls_certificate_free_credentials: fn([p], "void"),
  gnutls_certificate_set_x509_key_mem: fn([p, b, b, int], int),
  gnutls_priority_init2: fn([b, b, p, uint], int),
  gnutls_priority_deinit: fn([p], "void"),

  gnutls_init: fn([b, uint], int),
  gnutls_deinit: fn([p], "void"),
  gnutls_credentials_set: fn([p, int, p], int),
  gnutls_priority_set: fn([p, p], int),
  gnutls_server_name_set: fn([p, int, b, size], int),
  gnutls_session_ext_register: fn([p, b, int, int, "function", p, p, p, p, uint], int),
  gnutls_alpn_set_protocols: fn([p, b, uint, uint], int),
  gnutls_certificate_server_set_request: fn([p, int], "void"),
  gnutls_handshake_set_timeout: fn([p, uint], "void"),
  gnutls_session_set_verify_function: fn([p, "function"], "void"),
  gnutls_transport_set_push_function: fn([p, "function"], "void"),
  gnutls_transport_set_pull_function: fn([p, "function"], "void"),
  gnutls_transport_set_pull_timeout_function: fn([p, "function"], "void"),
  gnutls_transport_set_errno: fn([p, int], "void"),

  gnutls_handshake: fn([p], int),
  gnutls_record_recv: fn([p, b, size], ssize),
  gnutls_record_send: fn([p, b, size], ssize),
  gnutls_bye: fn([p, int], int),
  gnutls_alert_send: fn([p, int, int], int),
  gnutls_alert_send_appropriate: fn([p, int], int),
  gnutls_alert_get: fn([p], int),
  gnutls_alert_get_name: fn([int], p),

  gnutls_alpn_get_selected_protocol: fn([p, b], int),
  gnutls_certificate_get_peers: fn([p, b], p),
  gnutls_protocol_get_version: fn([p], int),
  gnutls_cipher_get: fn([p], int),
  gnutls_cipher_get_name: fn([int], p),
  // Since 3.7.4.
  gnutls_ciphersuite_get: { ...fn([p], p), optional: true },

  gnutls_session_is_resumed: fn([p], int),
  gnutls_session_get_flags: fn([p], uint),
  gnutls_session_get_data2: fn([p, b], int),
  gnutls_session_set_data: fn([p, b, size], int),
  gnutls_session_ticket_enable_server: fn([p, b], int),
  gnutls_db_set_ptr: fn([p, p], "void"),
  gnutls_db_set_cache_expiration: fn([p, int], "void"),
  gnutls_db_set_store_function: fn([p, "function"], "void"),
  gnutls_db_set_retrieve_function: fn([p, "function"], "void"),
  gnutls_db_set_remove_function: fn([p, "function"], "void"),
  gnutls_db_remove_session: fn([p], "void"),

  gnutls_x509_crt_init: fn([b], int),
  gnutls_x509_crt_deinit: fn([p], "void"),
  gnutls_x509_crt_import: fn([p, b, int], int),
  gnutls_x509_trust_list_init: fn([b, uint], int),
  gnutls_x509_trust_list_add_trust_mem: fn([p, b, p, int, uint, uint], int),
  gnutls_x509_trust_list_add_trust_file: fn([p, b, p, int, uint, uint], int),
  gnutls_x509_trust_list_add_system_trust: fn([p, uint, uint], int),
  gnutls_x509_trust_list_verify_crt2: fn([p, b, uint, b, uint, uint, b, p], int),
} as const;

export const Status = {
  fatalAlertReceived: -12,
  warningAlertReceived: -16,
  again: -28,
  rehandshake: -37,
  noCertificateFound: -49,
  certificateRequired: -112,
} as const;

export const InitFlag = {
  server: 1,
  client: 1 << 1,
  nonBlocking: 1 << 3,
  forceClientCertificate: 1 << 9,
  /** Since 3.7.7. Older versions pass over it. */
  noTicketsInTls12: 1 << 23,
} as const;

export const Alert = {
  badCertificate: 42,
  certificateExpired: 45,
  unknownAuthority: 48,
  noRenegotiation: 100,
} as const;
export const AlertLevel = { warning: 1, fatal: 2 } as const;
export const AlpnFlag = { mandatory: 1, serverPrecedence: 1 << 1 } as const;
export const Format = { der: 0, pem: 1 } as const;
export const PROTOCOL_NAMES: Readonly<Record<number, string>> = {
  1: "SSLv3",
  2: "TLSv1",
  3: "TLSv1.1",
  4: "TLSv1.2",
  5: "TLSv1.3",
};
export const CERTIFICATE_CREDENTIALS = 1;
export const DNS_NAME = 1;
export const ClientCertificate = { request: 1, require: 2 } as const;
/** Extension 0. GnuTLS will not hand that number over, but keeps only the low 16 bits of this one. */
export const SERVER_NAME_EXTENSION = 0x1_0000;
/** An extension that is parsed even when a session is resumed. */
export const PARSE_ALWAYS = 3;
export const SHUT_WRITE = 1;
export const APPEND_TO_DEFAULT_PRIORITY = 1;
export const HAS_TICKET = 1 << 7;
export const KEY_PURPOSE = 2;
/** Keys of at least 2,048 bits, as the built-in engines demand. */
export const VERIFY_PROFILE_MEDIUM = 5 << 24;
export const EAGAIN = ["darwin", "freebsd", "netbsd"].includes(Deno.build.os) ? 35 : 11;

export type Handle = Deno.PointerObject;
export type Bytes = Uint8Array<ArrayBuffer>;
export type Library = ReturnType<typeof openLibrary>;

/** Answers what GnuTLS asks during a call. The pointers are valid until the method returns. */
export interface Host {
  push(data: Handle, size: number): void;
  /** Tells how many bytes it gave, or -1. */
  pull(data: Handle, size: number): number;
  hasInput(): boolean;
  acceptsPeer(): boolean;
  /** Gets the content of a client's server name extension. */
  noteServerName(extension: Bytes): void;
  store(id: Bytes, data: Bytes): boolean;
  retrieve(id: Bytes): Uint8Array | undefined;
  remove(id: Bytes): void;
}

const FILE_NAMES: Partial<Record<typeof Deno.build.os, string[]>> = {
  darwin: ["", "/opt/homebrew/lib/", "/usr/local/lib/"].map((at) => `${at}libgnutls.30.dylib`),
  windows: ["libgnutls-30.dll"],
};

let loaded: Library | undefined;

/** The library, which stays loaded for the life of the process. */
export function library(): Library {
  return loaded ??= openLibrary(FILE_NAMES[Deno.build.os] ?? ["libgnutls.so.30"]);
}

export function openLibrary(fileNames: string[]) {
  const c = openSymbols(fileNames);
  const malloc = new Deno.UnsafeFnPointer(toFunction(c.gnutls_malloc), fn([size], p));
  const free = new Deno.UnsafeFnPointer(toFunction(c.gnutls_free), fn([p], "void"));

  // Every call is synchronous, so one set of callbacks serves all sessions: they go to the host of
  // the call in progress, and none can come for a session that has been freed.
  let host: Host | undefined;
  const callbacks = {
    push: new Deno.UnsafeCallback(fn([p, p, size], ssize), (_, data, length) => {
      host!.push(data!, Number(length));
      return length;
    }).pointer,
    pull: new Deno.UnsafeCallback(
      fn([p, p, size], ssize),
      (_, data, length) => BigInt(host!.pull(data!, Number(length))),
    ).pointer,
    pullTimeout:
      new Deno.UnsafeCallback(fn([p, uint], int), () => host!.hasInput() ? 1 : 0).pointer,
    verify: new Deno.UnsafeCallback(fn([p], int), () => host!.acceptsPeer() ? 0 : -1).pointer,
    serverName: new Deno.UnsafeCallback(fn([p, p, size], int), (_, data, length) => {
      if (data !== null) host!.noteServerName(viewOf(data, Number(length)));
      return 0;
    }).pointer,
    store: new Deno.UnsafeCallback(
      fn([p, DATUM, DATUM], int),
      (_, id, data) => host!.store(readDatum(id), readDatum(data)) ? 0 : -1,
    ).pointer,
    retrieve: new Deno.UnsafeCallback(fn([p, DATUM], DATUM), (_, id) => {
      const data = host!.retrieve(readDatum(id));
      // GnuTLS frees what it is given.
      const copy = data?.length ? malloc.call(BigInt(data.length)) : null;
      if (copy === null) return new Uint8Array(DATUM_SIZE);
      viewOf(copy, data!.length).set(data!);
      return new Uint8Array(BigUint64Array.of(addressOf(copy), BigInt(data!.length)).buffer);
    }).pointer,
    remove: new Deno.UnsafeCallback(fn([p, DATUM], int), (_, id) => {
      host!.remove(readDatum(id));
      return 0;
    }).pointer,
  };

  function describe(status: number): string {
    return readString(c.gnutls_strerror(status)).replace(/\.$/, "");
  }

  /** Throws if a call that should not fail did. */
  function check(status: number): void {
    if (status < 0) throw new Error(`Cannot call GnuTLS: ${describe(status)}`);
  }

  return {
    c,
    callbacks,
    describe,
    check,
    /** Calls a function that gives a new object through its first argument. */
    create(construct: (result: Bytes) => number): Handle {
      const result = new BigUint64Array(new ArrayBuffer(8));
      check(construct(new Uint8Array(result.buffer)));
      return Deno.UnsafePointer.create(result[0]!)!;
    },
    /** Makes calls that may call back. */
    withHost<T>(callee: Host, call: () => T): T {
      const outer = host;
      host = callee;
      try {
        return call();
      } finally {
        host = outer;
      }
    },
    /** Reads a datum whose data GnuTLS has allocated for us, and frees that. */
    takeDatum(datum: Bytes): Bytes {
      const bytes = readDatum(datum);
      free.call(pointerIn(datum));
      return bytes;
    },
  };
}

function openSymbols(fileNames: string[]): Deno.DynamicLibrary<typeof SYMBOLS>["symbols"] {
  let cause;
  try {
    // Pointers need the permission in full, where opening a library would do with one path.
    Deno.UnsafePointer.create(0n);
  } catch (cause) {
    throw new Deno.errors.NotCapable("Cannot load GnuTLS: run with --allow-ffi", { cause });
  }
  for (const name of fileNames) {
    try {
      return Deno.dlopen(name, SYMBOLS).symbols;
    } catch (error) {
      cause ??= error;
    }
  }
  throw new Deno.errors.NotFound(
    `Cannot load GnuTLS (${fileNames[0]}): install version 3.6.5 or later, such as with ` +
      "`apt install libgnutls30`, `dnf install gnutls` or `brew install gnutls`",
    { cause },
  );
}

/** A `gnutls_datum_t` is a pointer and a length. */
export const DATUM_SIZE = 16;

/** An array of datums. Their data follows them in the same buffer, and so lives as long. */
export function toDatums(...items: Uint8Array[]): Bytes {
  let offset = items.length * DATUM_SIZE;
  // The final byte ends the last item as a C string.
  const buffer = new ArrayBuffer(items.reduce((sum, { length }) => sum + length, offset) + 1);
  const bytes = new Uint8Array(buffer);
  const fields = new BigUint64Array(buffer, 0, 2 * items.length);
  const base = addressOf(Deno.UnsafePointer.of(bytes));
  items.forEach((item, index) => {
    fields.set([base + BigInt(offset), BigInt(item.length)], 2 * index);
    bytes.set(item, offset);
    offset += item.length;
  });
  return bytes;
}

/** A `gnutls_typed_vdata_st` is a type, a pointer and a length, here followed by its string. */
export function toTypedString(type: number, text: string): Bytes {
  const bytes = new Uint8Array(new ArrayBuffer(24 + text.length + 1));
  bytes.set(new TextEncoder().encode(text), 24);
  const base = addressOf(Deno.UnsafePointer.of(bytes));
  new BigUint64Array(bytes.buffer, 0, 3).set([BigInt(type), base + 24n, 0n]);
  return bytes;
}

/** Copies the data of a datum. */
export function readDatum(datum: Uint8Array): Bytes {
  const data = pointerIn(datum);
  const length = new DataView(datum.buffer, datum.byteOffset).getUint32(8, true);
  return data === null || length === 0 ? new Uint8Array() : viewOf(data, length).slice();
}

export function readString(text: Deno.PointerValue): string {
  return text === null ? "unknown" : Deno.UnsafePointerView.getCString(text);
}

export function viewOf(memory: Handle, length: number, offset = 0): Bytes {
  return new Uint8Array(Deno.UnsafePointerView.getArrayBuffer(memory, length, offset));
}

export function addressOf(pointer: Deno.PointerValue): bigint {
  return Deno.UnsafePointer.value(pointer);
}

function pointerIn(datum: Uint8Array): Deno.PointerValue {
  return Deno.UnsafePointer.create(
    new DataView(datum.buffer, datum.byteOffset).getBigUint64(0, true),
  );
}

function toFunction<T>(address: bigint): Deno.PointerObject<T> {
  return Deno.UnsafePointer.create<T>(address)!;
}

import { builtin } from "../engines/builtin.ts";
import type { Settings } from "../sessions/settings.ts";
import { ObjectIds } from "../x509/object_ids.ts";
import {
  addressOf,
  type Bytes,
  Format,
  type Handle,
  KEY_PURPOSE,
  library,
  toDatums,
  toTypedString,
  VERIFY_PROFILE_MEDIUM,
} from "./bindings.ts";

/** Parsing hundreds of roots is slow, so each set is loaded once, when a chain first needs it. */
let systemRoots: Handle | undefined;
let runtimeRoots: Handle | undefined;

/** The authorities that one endpoint trusts. */
export class Trust implements Disposable {
  readonly #settings: Settings;
  readonly #own: Handle;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#own = createList();
    for (const authority of settings.authorities) addTo(this.#own, authority, Format.der);
  }

  /** Whether the peer's `chain` leads to one of them, and is meant for the peer's role. */
  accepts(chain: readonly Bytes[]): boolean {
    const { c, create } = library();
    const { role, systemCerts } = this.#settings;
    using parsed = new DisposableStack();
    const certificates = new BigUint64Array(chain.length);
    for (const [index, der] of chain.entries()) {
      const certificate = parsed.adopt(create(c.gnutls_x509_crt_init), c.gnutls_x509_crt_deinit);
      if (c.gnutls_x509_crt_import(certificate, toDatums(der), Format.der) < 0) return false;
      certificates[index] = addressOf(certificate);
    }
    const purpose = role === "client" ? ObjectIds.serverAuth : ObjectIds.clientAuth;
    const isIn = (list: Handle) => verify(list, certificates, purpose);
    if (isIn(this.#own)) return true;
    if (role === "server" || systemCerts === false) return false;
    return isIn(getRuntimeRoots()) || (systemCerts === true && isIn(getSystemRoots()));
  }

  [Symbol.dispose](): void {
    library().c.gnutls_x509_trust_list_deinit(this.#own, 1);
  }
}

function verify(list: Handle, certificates: BigUint64Array<ArrayBuffer>, purpose: string): boolean {
  const faults = new Uint32Array(1);
  const status = library().c.gnutls_x509_trust_list_verify_crt2(
    list,
    certificates,
    certificates.length,
    toTypedString(KEY_PURPOSE, purpose),
    1,
    VERIFY_PROFILE_MEDIUM,
    faults,
    null,
  );
  return status === 0 && faults[0] === 0;
}

/** The runtime shows its roots only with `--allow-sys=ca`. Without it, the system's stand in. */
function getRuntimeRoots(): Handle {
  if (runtimeRoots !== undefined) return runtimeRoots;
  const { c } = library();
  const encoder = new TextEncoder();
  const list = runtimeRoots = createList();
  if (isGranted({ name: "sys", kind: "ca" })) {
    for (const pem of builtin.tls.getCACertificates()) addTo(list, encoder.encode(pem), Format.pem);
  } else {
    c.gnutls_x509_trust_list_add_system_trust(list, 0, 0);
  }
  // The runtime trusts this file too, but leaves it out of that list.
  const file = isGranted({ name: "env", variable: "DENO_CERT" }) && Deno.env.get("DENO_CERT");
  if (file) {
    c.gnutls_x509_trust_list_add_trust_file(
      list,
      encoder.encode(`${file}\0`),
      null,
      Format.pem,
      0,
      0,
    );
  }
  return list;
}

function getSystemRoots(): Handle {
  if (systemRoots === undefined) {
    systemRoots = createList();
    library().c.gnutls_x509_trust_list_add_system_trust(systemRoots, 0, 0);
  }
  return systemRoots;
}

/** The runtime's types do not list every kind of `sys` permission. */
function isGranted(permission: Record<string, string>): boolean {
  const descriptor = permission as unknown as Deno.PermissionDescriptor;
  return Deno.permissions.querySync(descriptor).state === "granted";
}

function createList(): Handle {
  const { c, create } = library();
  return create((list) => c.gnutls_x509_trust_list_init(list, 0));
}

/** An authority that GnuTLS cannot read is left out, so that its peers are untrusted. */
function addTo(list: Handle, certificate: Uint8Array, format: number): void {
  library().c.gnutls_x509_trust_list_add_trust_mem(list, toDatums(certificate), null, format, 0, 0);
}

import { builtin } from "../builtin.ts";
import type { Settings } from "../settings.ts";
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

/** Reading them takes `--allow-sys=ca`. Without it, the system's roots stand in. */
function getRuntimeRoots(): Handle {
  if (runtimeRoots !== undefined) return runtimeRoots;
  const permission = { name: "sys", kind: "ca" } as unknown as Deno.PermissionDescriptor;
  if (Deno.permissions.querySync(permission).state !== "granted") return getSystemRoots();
  const roots = builtin.tls.getCACertificates("default");
  runtimeRoots = createList();
  for (const pem of roots) addTo(runtimeRoots, new TextEncoder().encode(pem), Format.pem);
  return runtimeRoots;
}

function getSystemRoots(): Handle {
  if (systemRoots === undefined) {
    systemRoots = createList();
    library().c.gnutls_x509_trust_list_add_system_trust(systemRoots, 0, 0);
  }
  return systemRoots;
}

function createList(): Handle {
  const { c, create } = library();
  return create((list) => c.gnutls_x509_trust_list_init(list, 0));
}

/** An authority that GnuTLS cannot read is left out, so that its peers are untrusted. */
function addTo(list: Handle, certificate: Uint8Array, format: number): void {
  library().c.gnutls_x509_trust_list_add_trust_mem(list, toDatums(certificate), null, format, 0, 0);
}

// The roots of the runtime and of the system, for the gnutls engine.
import { builtin } from "../engines/builtin.ts";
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

/** Whether `path` leads to one of the runtime's roots or, if asked for, one of the system's. */
export function hasRoot(path: readonly Bytes[], systemCerts: boolean | undefined): boolean {
  const { c, create } = library();
  using parsed = new DisposableStack();
  const certificates = new BigUint64Array(path.length);
  for (const [index, der] of path.entries()) {
    const certificate = parsed.adopt(create(c.gnutls_x509_crt_init), c.gnutls_x509_crt_deinit);
    if (c.gnutls_x509_crt_import(certificate, toDatums(der), Format.der) < 0) return false;
    certificates[index] = addressOf(certificate);
  }
  return verify(getRuntimeRoots(), certificates) ||
    (systemCerts === true && verify(getSystemRoots(), certificates));
}

function verify(list: Handle, certificates: BigUint64Array<ArrayBuffer>): boolean {
  const faults = new Uint32Array(1);
  const status = library().c.gnutls_x509_trust_list_verify_crt2(
    list,
    certificates,
    certificates.length,
    toTypedString(KEY_PURPOSE, ObjectIds.serverAuth),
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
  // Deno 2.7 cannot list them.
  if (isGranted({ name: "sys", kind: "ca" }) && "getCACertificates" in builtin.tls) {
    for (const pem of builtin.tls.getCACertificates()) addTo(list, encoder.encode(pem));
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
function addTo(list: Handle, pem: Uint8Array): void {
  library().c.gnutls_x509_trust_list_add_trust_mem(list, toDatums(pem), null, Format.pem, 0, 0);
}

// GnuTLS for the modules whose users cannot pick an engine, where the runtime's TLS will not do.
import type { TlsEngine } from "../options.ts";

export const GNUTLS_ADVICE = "install GnuTLS and run with --allow-ffi";

/** The gnutls engine, if it is allowed already and is installed. It never prompts. */
export async function findGnutls(): Promise<TlsEngine | undefined> {
  if (Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return undefined;
  const { gnutls, isLoadable } = await import("../gnutls/gnutls.ts");
  return isLoadable() ? gnutls : undefined;
}

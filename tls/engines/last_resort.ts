// Engines for the modules whose users cannot pick one, where the usual two will not do.
import type { TlsEngine } from "../options.ts";
import type { Engine } from "./engine.ts";
import { native } from "./native.ts";

export const GNUTLS_ADVICE = "install GnuTLS and run with --allow-ffi";

/** The gnutls engine, if it is allowed already and is installed. It never prompts. */
export async function findGnutls(): Promise<TlsEngine | undefined> {
  if (Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return undefined;
  const { gnutls, isLoadable } = await import("../gnutls/gnutls.ts");
  return isLoadable() ? gnutls : undefined;
}

/**
 * The native engine for those who trust `caCerts` alone. It shows us no intermediate, so it passes
 * only a server whose own certificate is one of them, or was issued by one.
 */
export const nativeWithoutRoots: Engine = {
  ...native,
  findUnsupported: (settings) =>
    native.findUnsupported({ ...settings, systemCerts: settings.systemCerts || undefined }),
};

// What the two built-in engines share, both being rustls underneath.
import { builtin } from "./builtin.ts";
import type { CertifiedKey } from "../certificates.ts";
import { optionError } from "../errors.ts";
import type { Settings } from "../sessions/settings.ts";

/** `node:tls` takes options like these and ignores them. */
export function findGnutlsOption(settings: Settings): string | undefined {
  return (["sessionData", "sessionCache", "priority"] as const)
    .find((option) => settings[option] !== undefined);
}

/** Left to the runtime, the wrong key shows only at a handshake, as an "unsupported protocol". */
export function assertKeyMatches({ cert, key }: CertifiedKey): void {
  const { createPrivateKey, X509Certificate } = builtin.crypto;
  let matches;
  try {
    matches = new X509Certificate(cert).checkPrivateKey(createPrivateKey(key));
  } catch {
    throw optionError("key", "it is damaged, or of an unknown kind");
  }
  if (!matches) throw optionError("key", "it does not belong to the first certificate of cert");
}

// What the two built-in engines share, both being rustls underneath.
import { optionError } from "../errors.ts";
import type { KeyPair } from "../sessions/key_material.ts";
import type { Settings } from "../sessions/settings.ts";
import { hasStrongKey, isKeyOf, type KeyKind, readKeyKind } from "../x509/signatures.ts";

const KEY_KINDS: readonly (KeyKind | undefined)[] = ["RSA", "P-256", "P-384", "P-521", "Ed25519"];
const usable = new WeakSet<KeyPair>();

/** `node:tls` takes options like these and ignores them. */
export function findGnutlsOption(settings: Settings): string | undefined {
  return (["sessionData", "sessionCache", "priority"] as const)
    .find((option) => settings[option] !== undefined);
}

/** Left to the runtime, a bad key shows only at a handshake, as an "unsupported protocol". */
export function assertUsable(identity: KeyPair): void {
  if (usable.has(identity)) return;
  const problem = findKeyProblem(identity);
  if (problem !== undefined) throw optionError("key", problem);
  usable.add(identity);
}

function findKeyProblem({ leaf, key }: KeyPair): string | undefined {
  try {
    const kind = readKeyKind(leaf);
    if (!KEY_KINDS.includes(kind)) {
      return `only the gnutls engine can sign with ${kind ?? "this kind of key"}`;
    }
    if (!hasStrongKey(leaf)) return "an RSA key needs at least 2,048 bits";
    return isKeyOf(leaf, key) ? undefined : "it does not belong to the first certificate of cert";
  } catch {
    return "it is damaged, or of an unknown kind";
  }
}

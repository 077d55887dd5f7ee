// Reads a private key in the forms that tools write, and gives it in one that every engine takes.
import { builtin } from "../engines/builtin.ts";
import * as der from "./der.ts";
import { ObjectIds } from "./object_ids.ts";
import { fromPem, toPem, toPemText } from "./pem.ts";
import { CURVES } from "./signatures.ts";

const { Tag } = der;
const { InvalidData } = Deno.errors;

const PBES2 = "1.2.840.113549.1.5.13";
const PBKDF2 = "1.2.840.113549.1.5.12";
const HMAC_HASHES: Readonly<Record<string, string>> = {
  "1.2.840.113549.2.7": "sha1",
  "1.2.840.113549.2.9": "sha256",
  "1.2.840.113549.2.10": "sha384",
  "1.2.840.113549.2.11": "sha512",
};
const CIPHERS: Readonly<Record<string, [name: string, keySize: number]>> = {
  "1.2.840.113549.3.7": ["des-ede3-cbc", 24],
  "2.16.840.1.101.3.4.1.2": ["aes-128-cbc", 16],
  "2.16.840.1.101.3.4.1.22": ["aes-192-cbc", 24],
  "2.16.840.1.101.3.4.1.42": ["aes-256-cbc", 32],
};
/** Tools use at most some hundred thousand. A damaged count must not hold up the process. */
const MOST_ITERATIONS = 10_000_000;
/** OpenSSL's old form, which names its cipher in headers. */
const ENCRYPTED_WITH_HEADERS =
  /-----BEGIN ((?:RSA|EC) PRIVATE KEY)-----\s+Proc-Type: 4,ENCRYPTED[^]*?-----END \1-----/;

/** The key in a file, in PEM and decrypted, if there is one. Throws `InvalidData`. */
export function readPrivateKey(
  file: string | Uint8Array,
  passphrase: string | undefined,
): string | undefined {
  const text = toPemText(file);
  const legacy = ENCRYPTED_WITH_HEADERS.exec(text)?.[0];
  if (legacy) return decrypt(passphrase, (secret) => decryptInRuntime(legacy, secret));

  const block = fromPem(text).find(({ label }) => label.endsWith("PRIVATE KEY"));
  const bytes = block?.der ?? der.asDer(file);
  if (bytes === undefined) return undefined;
  const [first] = der.children(der.decode(bytes)[0]);
  if (block?.label !== "ENCRYPTED PRIVATE KEY" && first?.tag !== Tag.sequence) return write(bytes);
  return decrypt(passphrase, (secret) => decryptPkcs8(bytes, secret));
}

function decrypt(passphrase: string | undefined, open: (passphrase: string) => der.Bytes): string {
  if (passphrase === undefined) throw new InvalidData("it is encrypted; pass its passphrase");
  try {
    return write(open(passphrase));
  } catch {
    throw new InvalidData(
      "the passphrase is wrong, or the encryption is of a rare kind that `openssl pkey` can undo",
    );
  }
}

/** The runtime refuses Triple DES, which is what `openssl req` encrypts with, and HMAC-SHA-1. */
function decryptPkcs8(bytes: der.Bytes, passphrase: string): der.Bytes {
  const [algorithm, ciphertext] = der.children(der.decode(bytes)[0]);
  const [scheme, parameters] = der.children(algorithm);
  if (der.readObjectId(scheme) !== PBES2) throw new InvalidData("unknown encryption");
  const [derivation = [], [cipherId, iv] = []] = der.children(parameters).map(der.children);
  if (der.readObjectId(derivation[0]) !== PBKDF2) {
    return decryptInRuntime(toPem("ENCRYPTED PRIVATE KEY", bytes), passphrase);
  }
  const [salt, count, ...optional] = der.children(derivation[1]);
  const hmac = optional.find(({ tag }) => tag === Tag.sequence);
  const hash = hmac ? HMAC_HASHES[der.readObjectId(der.children(hmac)[0])] : "sha1";
  const cipher = CIPHERS[der.readObjectId(cipherId)];
  const iterations = der.readInteger(count);
  if (!hash || !cipher || iterations > MOST_ITERATIONS) throw new InvalidData("unknown encryption");

  const { createDecipheriv, pbkdf2Sync } = builtin.crypto;
  const key = pbkdf2Sync(passphrase, der.required(salt).content, iterations, cipher[1], hash);
  const decipher = createDecipheriv(cipher[0], key, der.required(iv).content);
  return Uint8Array.from([
    ...decipher.update(der.required(ciphertext).content),
    ...decipher.final(),
  ]);
}

function decryptInRuntime(pem: string, passphrase: string): der.Bytes {
  const key = builtin.crypto.createPrivateKey({ key: pem.replace(/[ \r]+$/gm, ""), passphrase });
  return new Uint8Array(key.export({ type: "pkcs8", format: "der" }));
}

/** The second field tells PKCS #1, SEC 1 and PKCS #8 apart. */
function write(bytes: der.Bytes): string {
  const fields = der.children(der.decode(bytes)[0]);
  const second = der.required(fields[1]);
  if (second.tag === Tag.integer) return toPem("RSA PRIVATE KEY", bytes);
  if (second.tag === Tag.octetString) {
    const curve = der.children(fields.find(({ tag }) => tag === Tag.compoundField))[0];
    return writeEllipticKey(fields, der.required(curve));
  }
  const [algorithm, curve] = der.children(second);
  if (der.readObjectId(algorithm) !== ObjectIds.ellipticCurve) return toPem("PRIVATE KEY", bytes);
  return writeEllipticKey(der.children(der.children(fields[2])[0]), der.required(curve));
}

/** GnuTLS writes the scalar as a signed number, a byte longer or shorter than the runtime allows. */
function writeEllipticKey([version, scalar, ...rest]: der.Element[], curve: der.Element): string {
  const { content } = der.required(scalar);
  const size = CURVES[der.readObjectId(curve)]?.size ?? content.length;
  const padded = [...new Uint8Array(size), ...content].slice(-size);
  const key = der.sequence(
    der.required(version).whole,
    der.encode(Tag.octetString, padded),
    ...rest.filter(({ tag }) => tag !== Tag.compoundField).map(({ whole }) => whole),
  );
  const algorithm = der.sequence(der.objectId(ObjectIds.ellipticCurve), curve.whole);
  const pkcs8 = [der.integer(Uint8Array.of(0)), algorithm, der.encode(Tag.octetString, key)];
  return toPem("PRIVATE KEY", der.sequence(...pkcs8));
}

// Reads certificates and keys as users give them, so that every engine gets one form of them.
import type { CertifiedKey } from "../certificates.ts";
import { optionError } from "../errors.ts";
import type { PemOrDer, TlsOptions } from "../options.ts";
import type { Bytes } from "../x509/der.ts";
import { splitCertificate } from "../x509/parse_certificate.ts";
import { fromPem, toPem } from "../x509/pem.ts";

export function readIdentity(
  { cert, key }: Pick<TlsOptions, "cert" | "key" | "passphrase">,
): CertifiedKey | undefined {
  if (cert === undefined && key === undefined) return undefined;
  if (cert === undefined) throw optionError("key", "it needs a cert");
  if (key === undefined) throw optionError("cert", "it needs a key");
  const chain = readCertificates("cert", cert);
  if (/BEGIN ENCRYPTED PRIVATE KEY|Proc-Type: 4,ENCRYPTED/.test(toText(key))) {
    throw optionError("key", "it is encrypted; decrypt it with `openssl pkey`");
  }
  const secret = readBlocks("key", key).find(({ label }) => label.endsWith("PRIVATE KEY"));
  if (secret === undefined) throw notPemError("key", "private key");
  return {
    cert: chain.map((certificate) => toPem("CERTIFICATE", certificate)).join(""),
    key: toPem(secret.label, secret.der),
  };
}

export function readCertificates(option: string, pem: PemOrDer): Bytes[] {
  const blocks = readBlocks(option, pem).filter(({ label }) => label === "CERTIFICATE");
  if (blocks.length === 0) throw notPemError(option, "certificate");
  try {
    for (const { der } of blocks) splitCertificate(der);
  } catch (error) {
    throw optionError(option, `a certificate is damaged: ${(error as Error).message}`);
  }
  return blocks.map(({ der }) => der);
}

function readBlocks(option: string, pem: PemOrDer): ReturnType<typeof fromPem> {
  try {
    return fromPem(toText(pem));
  } catch (error) {
    throw optionError(option, (error as Error).message);
  }
}

function toText(pem: PemOrDer): string {
  return typeof pem === "string" ? pem : new TextDecoder().decode(pem);
}

function notPemError(option: string, content: string): Error {
  return optionError(option, `it holds no ${content} in PEM; pass a file's text, not its path`);
}

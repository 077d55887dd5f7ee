// Reads and writes PEM.
import type { Bytes } from "./der.ts";

export function toPem(label: string, der: Uint8Array): string {
  const lines = der.toBase64().replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

/** The text of a PEM file, in which an environment variable may have left `\n` for each line end. */
export function toPemText(file: string | Uint8Array): string {
  return (typeof file === "string" ? file : decodeFile(file)).replace(/(?:\\r)?\\n/g, "\n");
}

/** Windows PowerShell writes UTF-16. */
function decodeFile(file: Uint8Array): string {
  const encoding = { "fffe": "utf-16le", "feff": "utf-16be" }[file.subarray(0, 2).toHex()];
  return new TextDecoder(encoding).decode(file);
}

/** The blocks in `text`. What stands between them, and how lines end, does not matter. */
export function fromPem(text: string): { label: string; der: Bytes }[] {
  const blocks = text.matchAll(/-----BEGIN ([A-Z0-9 ]+)-----([^-]*)(-----END \1-----)?/g);
  return [...blocks].map(([, label = "", body = "", end]) => {
    try {
      if (end !== undefined) return { label, der: Uint8Array.fromBase64(body.replace(/\s/g, "")) };
    } catch {
      // Reported below, in words that cannot quote a key.
    }
    throw new Deno.errors.InvalidData(`its ${label} block is cut short or damaged`);
  });
}

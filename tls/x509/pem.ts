import type { Bytes } from "./der.ts";

export function toPem(label: string, der: Uint8Array): string {
  const lines = der.toBase64().replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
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

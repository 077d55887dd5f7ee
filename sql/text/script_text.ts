// Makes text of a script that is given as a file's bytes.
import { refusal } from "./tokenize.ts";

/** The encoding of a file of SQL. That starts with ASCII, so UTF-16 shows even without a mark. */
export function scriptEncoding([first, second]: Uint8Array): "utf-8" | "utf-16be" | "utf-16le" {
  if (first === 0 || first === 0xfe) return "utf-16be";
  return second === 0 || first === 0xff ? "utf-16le" : "utf-8";
}

export function decodeScript(script: string | Uint8Array): string {
  if (!(script instanceof Uint8Array)) return script;
  const encoding = scriptEncoding(script);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(script);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    throw refusal(
      `the script is not valid ${encoding.toUpperCase()}; decode it, and give the text`,
    );
  }
}

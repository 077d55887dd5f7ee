// Decodes a file of SQL. `pg_dump` writes in its database's encoding, and names that at the top.
import { createDecoder, findByteOrderMark, findCharset } from "../../../internal/charsets.ts";
import { decodeScript } from "../../text/script_text.ts";
import { refusal } from "../../text/tokenize.ts";

const HEAD_SIZE = 2_048;
const DECLARATION = /^SET client_encoding = '(\w+)';/m;

export function postgresScriptText(script: string | Uint8Array): string {
  if (!(script instanceof Uint8Array) || findByteOrderMark(script)) return decodeScript(script);
  const [, declared] = DECLARATION.exec(new TextDecoder().decode(script.subarray(0, HEAD_SIZE))) ??
    [];
  const charset = declared && findCharset(declared);
  // SQL_ASCII names no encoding, and so must prove to be UTF-8.
  if (!charset || charset === "utf-8") return decodeScript(script);
  try {
    return createDecoder(charset, { fatal: true }).decode(script);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    throw refusal(`the script is not valid ${declared}; decode it, and give the text`);
  }
}

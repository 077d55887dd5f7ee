import type { Lexicon } from "../../text/tokenize.ts";

export const SQLITE_LEXICON: Lexicon = { postgresStrings: false, sqliteNames: true };

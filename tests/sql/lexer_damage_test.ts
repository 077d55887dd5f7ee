import assert from "node:assert/strict";
import { mysqlScriptText } from "../../sql/drivers/mysql/dumps.ts";
import { sql } from "../../sql/mod.ts";
import { damagedCopies } from "../support/damage.ts";
import { PARSERS, SCRIPTS } from "./lexer_samples.ts";

const STATEMENT =
  `SELECT /*scopekit*/"a""b", '?', "?" /* ? */ FROM t WHERE a NOT IN (?) AND b = ? -- ?`;

/** Gives nothing if the parser refuses the text, which it must do with its own error. */
function unlessRefused<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    assert.match(String(error), /^TypeError: Cannot execute statement: /);
    return undefined;
  }
}

function* damaged(sample: string): Generator<string> {
  for (const bytes of damagedCopies(new TextEncoder().encode(sample), 1_000)) {
    yield new TextDecoder().decode(bytes);
  }
}

for (const name of ["postgres", "sqlite", "mysql"] as const) {
  Deno.test(`damaged SQL gives statements or the parser's own error (${name})`, () => {
    const parser = PARSERS[name];
    for (const script of damaged(SCRIPTS[name])) {
      let last = 0;
      for (const { start, end, line } of unlessRefused(() => parser.parseScript(script)) ?? []) {
        assert.ok(last <= start && start < end && end <= script.length, script);
        assert.equal(line, script.slice(0, start).split(/\r\n?|\n/).length, script);
        last = end;
      }
    }
    for (const text of damaged(STATEMENT)) {
      unlessRefused(() => parser.parse(sql.raw(text)));
      const statement = unlessRefused(() => parser.parse(text));
      if (statement === undefined) continue;
      assert.equal(parser.parse(statement.source).parameterCount, statement.parameterCount, text);
      for (const { start, end } of statement.lists) {
        assert.match(statement.source.slice(start, end), /^(?:not|in).*\)$/is);
      }
    }
  });
}

Deno.test("a damaged dump gives text or the parser's own error", () => {
  const dump = "/*!40101 SET NAMES latin1 */;\nCREATE TABLE t(a ENUM('\xe9'));\n" +
    "INSERT INTO t VALUES ('\xe9\\'\\0', _binary '\xff\\\\''', 1); -- \xe9\n";
  const bytes = Uint8Array.from(dump, (character) => character.charCodeAt(0));
  assert.match(mysqlScriptText(bytes), /ENUM\('é'\).*_latin1 X'e92700', _binary +X'ff5c27'/s);
  for (const copy of damagedCopies(bytes, 500)) unlessRefused(() => mysqlScriptText(copy));
});

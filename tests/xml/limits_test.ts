// The large cases here take a moment, but would take many minutes if their work were quadratic.
import assert from "node:assert/strict";
import { createDocument, fromStd, parse, toStd } from "../../xml/mod.ts";
import { runDeno } from "../support/run.ts";
import { RUNAWAY_INPUTS } from "./runaway_inputs.ts";
import { readRoot, saved, syntaxErrorOf, textOf, writeRoot } from "./support.ts";

const MANY = 100_000;
const times = (count: number, make: (index: number) => string) =>
  Array.from({ length: count }, (_, i) => make(i)).join("");
const nested = (depth: number) => `${"<a>".repeat(depth)}x${"</a>".repeat(depth)}`;

Deno.test("runaway expansion and nesting are refused by the limit's name, within 200 MB", async () => {
  await Promise.all(
    Object.keys(RUNAWAY_INPUTS).map(async (name) => {
      const { stdout } = await runDeno(["run", "-A", "tests/xml/runaway_inputs.ts", name]);
      const { message, memory } = JSON.parse(stdout);
      assert.match(message, name === "nesting" ? /"maxDepth"/ : /"maxEntityExpansion"/);
      assert.ok(memory < 200, `${name} took ${memory} MB`);
    }),
  );
});

Deno.test("each limit lets through exactly what it says", async () => {
  assert.equal(await textOf(nested(10_000)), "x");
  assert.match(syntaxErrorOf(nested(10_001)).message, /more than 10000 deep/);
  assert.match(syntaxErrorOf("<a><b/></a>", { maxDepth: 1 }).message, /"maxDepth"/);

  const entities = '<!DOCTYPE a [<!ENTITY e "ab"><!ENTITY f "&e;&e;c">]><a>&f;&f;</a>';
  assert.equal(await textOf(entities, { maxEntityExpansion: 10 }), "ababcababc");
  assert.match(
    syntaxErrorOf(entities, { maxEntityExpansion: 9 }).message,
    /more than 9 characters/,
  );

  assert.equal(await textOf("<a>é</a>", { maxSize: 9 }), "é");
  assert.match(syntaxErrorOf("<a>é</a>", { maxSize: 8 }).message, /more than 8 bytes/);
});

Deno.test("a large input may expand to ten times its size", async () => {
  const input = `<!DOCTYPE a [<!ENTITY e "${"x".repeat(1000)}">]><a><!--${" ".repeat(2e6)}-->${
    "&e;".repeat(15_000)
  }</a>`;
  assert.equal((await textOf(input)).length, 15e6);
});

Deno.test("entities that multiply nothing, or nest without end, do no harm", async () => {
  const empty = times(40, (i) => `<!ENTITY e${i + 1} "&e${i};&e${i};">`);
  assert.equal(await textOf(`<!DOCTYPE a [<!ENTITY e0 "">${empty}]><a b="&e40;">&e40;</a>`), "");
  const chain = times(20_000, (i) => `<!ENTITY e${i} "&e${i + 1};">`);
  assert.match(syntaxErrorOf(`<!DOCTYPE a [${chain}]><a>&e0;</a>`).message, /nest more than 200/);
  parse(`<!DOCTYPE a [<!ELEMENT a ${"(".repeat(MANY)}b${")".repeat(MANY)}>]><a/>`).close();
});

Deno.test("nothing recurses on the depth of a document", async () => {
  using reader = await readRoot(nested(MANY), { maxDepth: Infinity, ignoreBlanks: true });
  assert.equal(saved(reader), nested(MANY));
  assert.equal(reader.select("//text()")[0]!.path.length, 2 * MANY + "/text()".length);
  assert.equal(reader.evaluate("count(//a//a/ancestor::a)"), MANY - 1);
  using copy = fromStd(toStd(reader));
  using writer = await copy.writeLock();
  writer.toRoot();
  assert.equal(writer.appendCopy(reader).evaluate("count(//a | //a)"), 2 * MANY);
  assert.equal(writer.remove().text, "x");
});

Deno.test("one element can have 100,000 attributes and many namespaces", async () => {
  const count = MANY / 2;
  using writer = await writeRoot(
    `<a${times(count, (i) => ` xmlns:p${i}="u${i}" p${i}:b="" b${i}="${i}"`)}/>`,
  );
  for (let i = 0; i < count; i++) {
    assert.equal(writer.getAttribute(`b${i}`), String(i));
    writer.removeAttribute(`p${i}:b`).setAttribute(`c${i}`, "new");
  }
  assert.equal(writer.attributes().length, 2 * count);
  assert.deepEqual([writer.hasAttribute("p500:b"), writer.getAttribute("c500")], [false, "new"]);
});

Deno.test("XPath and paths stay linear over 100,000 siblings", async () => {
  using reader = await readRoot(`<r>${times(MANY, (i) => `<x n="${i}"/>\n`)}</r>`);
  assert.deepEqual(reader.select("//x[last()]").map(({ path }) => path), [`/r/x[${MANY}]`]);
  for (const axis of ["following-sibling", "preceding-sibling", "following", "preceding"]) {
    for (const rest of ["x", "x[1]", "x[position() < 2]"]) {
      assert.equal(reader.evaluate(`count(x/${axis}::${rest})`), MANY - 1);
    }
    assert.equal(reader.evaluate(`count(x[${axis}::x])`), MANY - 1);
  }
  assert.equal(reader.evaluate("count(x[@n = //x/@n][@n < count(//x)])"), MANY);
  reader.select("x").forEach(({ path, line }, i) =>
    assert.deepEqual([path, line], [`/r/x[${i + 1}]`, i + 1])
  );
});

Deno.test("so do paths between edits that leave the siblings as they are", async () => {
  using writer = await writeRoot(`<r>${"<x/>".repeat(MANY / 4)}</r>`);
  const nodes = writer.select("x");
  nodes.forEach((node, i) => {
    writer.toNode(node);
    assert.equal(writer.setAttribute("a", "").setText("t").path, `/r/x[${i + 1}]`);
  });
  writer.appendElement("x", { at: "before" });
  assert.equal(nodes.at(-1)!.path, `/r/x[${nodes.length + 1}]`);
});

Deno.test("a million appends stay linear", async () => {
  using doc = createDocument();
  using writer = await doc.writeLock();
  writer.appendElement("r");
  for (let i = 0; i < 1_000_000; i++) writer.appendElement("x").toParent();
  for (let i = 0; i < MANY; i++) writer.appendText("0123456789").toParent();
  assert.deepEqual([writer.childElementCount, writer.text.length], [1_000_000, 10 * MANY]);
});

Deno.test("a document that is edited for ever does not grow", async () => {
  const script = `
    import { parse } from "./xml/mod.ts";
    using doc = parse("<r/>");
    const used = () => (gc(), Deno.memoryUsage().heapUsed + Deno.memoryUsage().external);
    const before = used();
    for (let lock = 0; lock < 500; lock++) {
      using writer = await doc.writeLock();
      writer.toRoot();
      for (let i = 0; i < 500; i++) writer.appendElement("x").setAttribute("a", "1").setText("t").remove();
    }
    console.log(used() - before);`;
  const { stdout, stderr } = await runDeno(["eval", "--v8-flags=--expose-gc", script]);
  assert.ok(parseInt(stdout) < 4e6, stdout + stderr);
});

Deno.test("unions and id() stay linear in a document that is being edited", async () => {
  const count = MANY / 10;
  using writer = await writeRoot(`<r>${times(count, (i) => `<x xml:id="i${i}"/>`)}</r>`);
  for (let i = 0; i < count; i++) {
    assert.ok(writer.toNode(writer.select("id($id)", { variables: { id: `i${i}` } })[0]));
    writer.setAttribute("n", String(i)).setText("t");
  }
  const isNext = "(following-sibling::x[1] | . | ../@*)[2]/@n = @n + 1";
  assert.equal(writer.evaluate(`count(/r/x[${isNext}])`), count - 1);
});

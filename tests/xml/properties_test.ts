import assert from "node:assert/strict";
import { parse, parseStream, XmlSyntaxError } from "../../xml/mod.ts";
import { Random, randomDocument } from "./generate.ts";
import { editAtRandom } from "./random_edit.ts";
import { assertRoundTrip, bytesOf, describe, readRoot } from "./support.ts";

const SEEDS = Number(Deno.env.get("XML_SEEDS") ?? 60);

Deno.test("a saved document parses to the same tree", async () => {
  for (let seed = 0; seed < SEEDS; seed++) {
    using reader = await readRoot(randomDocument(new Random(seed)));
    await assertRoundTrip(reader);
  }
});

Deno.test("so does one saved after any edits, and each path selects its node again", async () => {
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = new Random(seed);
    using doc = parse(randomDocument(random));
    // Later locks reuse the records of removed nodes.
    for (let lock = 0; lock < 3; lock++) {
      using writer = await doc.writeLock();
      for (let edit = 0; edit < 25; edit++) editAtRandom(writer, random);
      writer.toRoot();
      await assertRoundTrip(writer);
    }
    using reader = await doc.readLock();
    for (const node of reader.select("/ | //node() | //@* | /*/*[1]/namespace::*")) {
      assert.equal(
        node.evaluate(`count(${node.path}) = 1 and count(. | ${node.path}) = 1`),
        true,
        node.path,
      );
    }
  }
});

Deno.test("a stream cut at any byte gives the same tree as the whole", async () => {
  const text = '<?xml version="1.0"?>\r\n<é a="日&amp;">😀\r\n<![CDATA[]]]]><!--c--></é>';
  const utf16 = new Uint8Array(
    Uint16Array.from(`\ufeff${text}`.split(""), (unit) => unit.charCodeAt(0)).buffer,
  );
  using whole = await readRoot(text);
  for (const bytes of [bytesOf(text), utf16]) {
    for (let cut = 0; cut <= bytes.length; cut++) {
      using doc = await parseStream(ReadableStream.from([bytes.slice(0, cut), bytes.slice(cut)]));
      using reader = await doc.readLock();
      assert.deepEqual(describe(reader), describe(whole));
    }
  }
});

Deno.test("a damaged document gives a tree or an XmlSyntaxError", async () => {
  const special = bytesOf("<>&;%#\"'[]!?-/=: \r", 0, 0x80, 0xc3, 0xef, 0xff);
  let accepted = 0;
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = new Random(seed);
    const bytes = bytesOf('<?xml version="1.0" encoding="utf-8"?>', randomDocument(random));
    for (let round = 0; round < 60; round++) {
      const at = random.below(bytes.length);
      const damaged = random.oneOf(
        () => bytes.with(at, random.pick([...special])),
        () => bytes.slice(0, at),
        () => bytesOf(bytes.slice(0, at), bytes.slice(Math.max(at + random.below(16) - 8, 0))),
      );
      try {
        using reader = await readRoot(damaged);
        if (accepted++ % 8 === 0) await assertRoundTrip(reader);
      } catch (error) {
        if (!(error instanceof XmlSyntaxError)) throw error;
        assert.throws(() => parse(damaged), XmlSyntaxError, "it was the saved form that failed");
      }
    }
  }
  assert.ok(accepted > SEEDS);
});

Deno.test("bytes in text and values are accepted exactly when they are legal characters in UTF-8", async () => {
  const legal = [
    "a",
    " ",
    "é",
    "Ж",
    "\u0800",
    "ก",
    "日",
    "한",
    "\ud7ff",
    "\ue000",
    "（",
    "\ufffd",
    "\ufeff",
    "😀",
    "\u{10ffff}",
  ];
  const doubtful = [
    0x01,
    0x80,
    0x9f,
    0xa0,
    0xbe,
    0xbf,
    0xc0,
    0xc1,
    0xc2,
    0xe0,
    0xe1,
    0xed,
    0xef,
    0xf0,
    0xf4,
    0xf5,
    0xff,
  ];
  const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  const random = new Random(1);
  for (let round = 0; round < 100 * SEEDS; round++) {
    const run = () => random.some(12, () => random.pick(random.below(4) ? ["é", "日"] : legal));
    const odd = Array.from({ length: random.below(4) }, () => random.pick(doubtful));
    const bytes = bytesOf(run(), ...odd, run());
    let text: string | undefined;
    try {
      text = strict.decode(bytes);
    } catch {
      // It is to be refused.
    }
    const input = round % 2 ? bytesOf("<a>", bytes, "</a>") : bytesOf("<a b='", bytes, "'/>");
    if (text === undefined || [..."\x01\ufffe\uffff"].some((bad) => text.includes(bad))) {
      assert.throws(() => parse(input), XmlSyntaxError, bytes.toHex());
    } else {
      using reader = await readRoot(input);
      assert.equal(reader.text + reader.getAttribute("b"), text);
    }
  }
});

Deno.test("text reads the same in any order, across the windows that it is decoded in", async () => {
  const random = new Random(2);
  const texts = Array.from({ length: 600 }, (_, index) => {
    const alphabet = random.pick([["a", "b "], ["é", "日", "😀", "x"]]);
    return index + random.some(index % 100 === 0 ? 9000 : 80, () => random.pick(alphabet));
  });
  using reader = await readRoot(`<r>${texts.map((text) => `<t>${text}</t>`).join("")}</r>`);
  const nodes = reader.select("t");
  const indexes = [...texts.keys()];
  const orders = [
    indexes,
    indexes.toReversed(),
    indexes.flatMap((i) => [i, i >> 1, i]),
    indexes.filter((i) => i % 3 > 0),
    indexes.map(() => random.below(600)),
  ];
  for (const index of orders.flat()) assert.equal(nodes[index]!.text, texts[index]);
});

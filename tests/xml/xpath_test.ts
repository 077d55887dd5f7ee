import assert from "node:assert/strict";
import { parse, XPathError } from "../../xml/mod.ts";
import { readRoot, writeRoot } from "./support.ts";

const SHOP = `<!DOCTYPE shop [<!ATTLIST book key ID #IMPLIED>]>
<shop xml:lang="en-GB" xmlns:p="urn:p"><book key="a" price="5">Emma</book><book key="b" price="12.5"
  xml:lang="fr">Nana</book><p:div xml:id="c" refs="b a">3</p:div><div>4</div><mod>3</mod></shop>`;

async function assertValues(cases: [string, string | number | boolean][]): Promise<void> {
  using reader = await readRoot(SHOP);
  for (const [expression, expected] of cases) {
    assert.equal(reader.evaluate(expression), expected, expression);
  }
}

Deno.test("each axis has its nodes, and counts positions in its own direction", async () => {
  using reader = await readRoot("<a><b><c/></b><d/><e x=''><f><g/></f><h/></e><i><j/></i><k/></a>");
  const [origin] = reader.select("e");
  const axes = {
    "ancestor": "a",
    "ancestor-or-self": "ea",
    "attribute": "x",
    "child": "fh",
    "descendant": "fgh",
    "descendant-or-self": "efgh",
    "following": "ijk",
    "following-sibling": "ik",
    "parent": "a",
    "preceding": "dcb",
    "preceding-sibling": "db",
    "self": "e",
  };
  for (const [axis, expected] of Object.entries(axes)) {
    const names = (rest: string) => origin!.select(`${axis}::*${rest}`).map(({ name }) => name);
    assert.deepEqual(names(""), [...expected].sort());
    assert.deepEqual([...expected].flatMap((_, i) => names(`[${i + 1}]`)), [...expected]);
  }
});

Deno.test("the namespace axis has what is in scope, and follows edits", async () => {
  using writer = await writeRoot('<a xmlns="d" xmlns:p="1"><b xmlns="" xmlns:p="2"/></a>');
  const scope = () =>
    writer.select("b/namespace::*").map(({ name, text }) => `${name}=${text}`).sort();
  const xml = "xml=http://www.w3.org/XML/1998/namespace";
  assert.equal(writer.evaluate("string(namespace::xml/../namespace::*[name() = ''])"), "d");
  assert.deepEqual(scope(), ["p=2", xml]);
  assert.equal(writer.evaluate("count(//namespace::* | namespace::*)"), 5);
  writer.declareNamespace("q", "3");
  assert.deepEqual(scope(), ["p=2", "q=3", xml]);
});

Deno.test("the core functions follow the specification", () =>
  assertValues([
    ["count(id('b missing a c'))", 3],
    ["string(id(*/@refs))", "Emma"],
    ["name(*[3])", "p:div"],
    ["local-name(*[3])", "div"],
    ["namespace-uri(*[3])", "urn:p"],
    ["name(none)", ""],
    ["name()", "shop"],
    ["concat(1, true(), book)", "1trueEmma"],
    ["starts-with('ab', '')", true],
    ["contains(book[2], 'an')", true],
    ["substring-before('a/b/c', '/')", "a"],
    ["substring-after('a/b/c', '/')", "b/c"],
    ["substring-after('a', '')", "a"],
    ["substring('12345', 1.5, 2.6)", "234"],
    ["substring('12345', 0, 3)", "12"],
    ["substring('12345', 0 div 0, 3)", ""],
    ["substring('12345', -42, 1 div 0)", "12345"],
    ["substring('12345', -1 div 0, 1 div 0)", ""],
    ["substring('a😀b', 2, 1)", "😀"],
    ["string-length('a😀')", 2],
    ["normalize-space(' a \n b\u00a0 ')", "a b\u00a0"],
    ["translate('--aab--', 'aba-', 'XYZ')", "XXY"],
    ["boolean('0')", true],
    ["boolean(0 div 0)", false],
    ["not(none)", true],
    ["false()", false],
    ["lang('EN')", true],
    ["lang('e')", false],
    ["count(*[lang('fr')])", 1],
    ["number(' -1.5 ')", -1.5],
    ["number('')", NaN],
    ["number('0x10')", NaN],
    ["number('+1')", NaN],
    ["number(true())", 1],
    ["sum(book/@price)", 17.5],
    ["floor(-1.5)", -2],
    ["ceiling(1.2)", 2],
    ["round(-2.5)", -2],
    ["round(-0.2)", -0],
    ["string(-0)", "0"],
    ["string(-1 div 0)", "-Infinity"],
    ["string(0 div 0)", "NaN"],
    ["string(-0.00000012)", "-0.00000012"],
  ]));

Deno.test("operators have their precedence, and are told from names", () =>
  assertValues([
    ["1 + 2 * 3 - 4 div 2", 5],
    ["7 - 2 - 1", 4],
    ["-5 mod 2", -1],
    ["--'2'", 2],
    [".5 + 1.", 1.5],
    ["div div div", 1],
    ["div mod mod", 1],
    ["*[4] * *[5]", 12],
    ["1 or 0 and 0", true],
    ["3 > 2 > 1", false],
    ["1 = 2 = 0", true],
    ["book = 'Nana' and book != 'Nana'", true],
    ["none != 1", false],
    ["none = false()", true],
    ["10 < book/@price", true],
    ["mod = p:div", true],
    ["mod != p:div", false],
    ["div > *", true],
    ["div < *", false],
    ["'1.0' = 1", true],
    ["'a' < 'b'", false],
    ["count(/ | /)", 1],
    ["count( child :: book [ 1 ] / text ( ) )", 1],
    ["string((//*)[last()])", "3"],
  ]));

Deno.test("a name without a prefix is in no namespace", async () => {
  using reader = await readRoot('<a xmlns="urn:x"><b/></a>');
  assert.equal(reader.select("//b").length, 0);
  assert.equal(reader.select("//p:b", { namespaces: { p: "urn:x" } }).length, 1);
  assert.throws(
    () => reader.select("//b", { namespaces: { "": "urn:x" } }),
    /no default namespace/,
  );
});

Deno.test("prefixes default to those in scope, and on no node the context is the document", async () => {
  using doc = parse('<p:a xmlns:p="1"><p:b xmlns:p="2"><p:c/></p:b></p:a>');
  using reader = await doc.readLock();
  const [inner] = reader.select("p:a/*");
  assert.deepEqual([reader.select("//p:c").length, inner!.select("//p:c").length], [0, 1]);
  assert.equal(inner!.select("//p:a", { namespaces: { p: "1" } }).length, 1);
});

Deno.test("variables hold values and nodes, and their text is never read as XPath", async () => {
  using reader = await readRoot(SHOP);
  const books = reader.select("book");
  const variables = { text: "' or '1", n: 2, no: false, books: books.toReversed(), one: books[1]! };
  const value = (expression: string) => reader.evaluate(expression, { variables });
  assert.equal(value("count(book[. = $text])"), 0);
  assert.equal(value("concat(book[$n], $no, $books, $one/@key)"), "NanafalseEmmab");
  using other = await readRoot("<a/>");
  assert.throws(() => reader.evaluate("$v", { variables: { v: other } }), /another document/);
  assert.throws(
    () => reader.evaluate("$v", { variables: { v: null as never } }),
    /is not a string/,
  );
});

Deno.test("results are in document order after edits", async () => {
  using writer = await writeRoot("<r><c/></r>");
  writer.toFirstChild();
  writer.appendElement("a", { at: "before" }).appendElement("b").toRoot();
  writer.setAttribute("x", "");
  assert.deepEqual(writer.select("c | //b | @x | a | .").map(({ name }) => name), [..."rxabc"]);
});

Deno.test("a long expression works, and a faulty one says what is wrong", async () => {
  using reader = await readRoot(SHOP);
  assert.equal(reader.evaluate(Array(20_000).fill("1").join(" + ")), 20_000);
  const cases: [string, RegExp][] = [
    ["", /expected a name or a value, found the end/],
    ["book[", /at character 6/],
    ["book 'secret'", /found a string, at character 6$/],
    ["a = 'b", /never closed, at character 5/],
    ["a ! b", /unexpected "!"/],
    ["sideways::a", /the name of an axis/],
    ["none[ends-with(., 'a')]", /no function "ends-with"/],
    ["count()", /takes 1 argument, but is given 0/],
    ["count(1)", /count\(\) needs nodes/],
    ["1 | book", /needs nodes/],
    ["'a'/b", /needs nodes/],
    ["z:a", /the prefix "z"/],
    ["$constructor", /the variable "constructor"/],
    ["(".repeat(10_000), /nests more than 100/],
    ["1", /use evaluate\(\)/],
  ];
  for (const [expression, message] of cases) {
    assert.throws(
      () => reader.select(expression),
      (error) => error instanceof XPathError && message.test(error.message),
      expression,
    );
  }
});

Deno.test("id() follows each edit of an ID", async () => {
  using writer = await writeRoot(SHOP);
  const found = () => writer.select("id('a b c d')").map(({ text }) => text).join();
  assert.equal(found(), "Emma,Nana,3");
  writer.toFirstChild();
  writer.setAttribute("key", "z");
  assert.equal(found(), "Nana,3");
  writer.appendElement("book", { at: "after", attributes: { key: "d" } }).setText("Kim");
  assert.equal(found(), "Kim,Nana,3");
  writer.removeAttribute("key");
  assert.equal(found(), "Nana,3");
  writer.toNextSibling();
  writer.remove();
  assert.equal(found(), "3");
});

Deno.test("a namespace node outlasts edits that leave its element's scope alone", async () => {
  using writer = await writeRoot('<a xmlns:p="u"><b/><c/></a>');
  const [ofA, ofB, ofC] = writer.select("//namespace::p");
  writer.toFirstChild();
  writer.declareNamespace("q", "v").remove();
  assert.throws(() => ofB!.text, /was removed/);
  assert.equal(ofC!.text, "u");
  writer.setText("t");
  assert.throws(() => ofC!.text, /was removed/);
  assert.equal(ofA!.text, "u");
});

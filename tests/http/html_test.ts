// deno-fmt-ignore-file
import assert from "node:assert/strict";
import { html, htmlResponse, unsafeHtml } from "../../http/mod.ts";

const HOSTILE = `<a b="c" d='&'>`;

Deno.test("html escapes text and quoted attributes", () => {
  const escaped = "&lt;a b=&quot;c&quot; d=&#39;&amp;&#39;&gt;";
  assert.equal(
    String(html`<p title="1 > ${HOSTILE}" id='${HOSTILE}'>it's ${HOSTILE}<!-- <b ${HOSTILE} -->`),
    `<p title="1 > ${escaped}" id='${escaped}'>it's ${escaped}<!-- <b ${escaped} -->`,
  );
});

Deno.test("html nests, joins lists and leaves out what is absent", () => {
  const items = new Set(["<", html`<b>${"&"}</b>`, [0, 1n]]);
  assert.equal(String(html`${items}${null}${undefined}${false}`), "&lt;<b>&amp;</b>01");
  assert.equal(String(html`${unsafeHtml("<hr>")}`), "<hr>");
  const forged = { [Symbol.toStringTag]: "Html", toString: () => "<hr>" };
  assert.equal(String(html`${forged}`), "&lt;hr&gt;");
});

Deno.test("html keeps an unquoted value inside its attribute", () => {
  assert.equal(
    String(html`<input value=${"a onfocus=b"} ${"checked"}> ${"a b"}`),
    "<input value=a&#32;onfocus&#61;b checked> a b",
  );
});

Deno.test("html refuses text inside a script or style sheet", () => {
  assert.throws(() => html`<script type="module">f(${"x"})</script>`, /inside <script>/);
  assert.throws(() => html`<STYLE>${["x"]}</STYLE>`, /inside <script> or <style>/);
  assert.equal(
    String(html`<script src="${"a"}">if (a<b) f("${1}")</script>${"<"}`),
    '<script src="a">if (a<b) f("1")</script>&lt;',
  );
});

Deno.test("htmlResponse() sets the type, and keeps the rest of init", async () => {
  const response = htmlResponse(html`<p>é`, { status: 404, headers: { a: "b" } });
  assert.deepEqual([response.status, await response.text()], [404, "<p>é"]);
  assert.deepEqual([...response.headers], [["a", "b"], ["content-type", "text/html; charset=utf-8"]]);
});

Deno.test("html keeps an empty unquoted value from swallowing the next attribute", () => {
  assert.equal(String(html`<a id=${""} class="${"a b"}">`), '<a id="" class="a b">');
  assert.equal(String(html`<a id=${null}${""} b=${""}c>`), '<a id="" b=c>');
  assert.equal(String(html`<a${[html` id=${""}`, html` b="${"c d"}"`]}>`), '<a id="" b="c d">');
});

Deno.test("html escapes a nested template for the place where it lands", () => {
  assert.equal(String(html`<a ${html`id=${"a b"} c="${"d e"}"`}>`), '<a id=a&#32;b c="d e">');
  assert.equal(String(html`<a id=${html`${["a b"].values()}`}>`), "<a id=a&#32;b>");
  assert.throws(() => html`<script>${html`f(${"x"})`}</script>`, /inside <script>/);
  assert.equal(String(html`<script>${html`f(${1})`}${unsafeHtml("<")}</script>`), "<script>f(1)<</script>");
});

Deno.test("html ends a script at its own end tag alone, and refuses a broken escape", () => {
  assert.throws(() => html`<script>"</style></scripts>"; ${"x"}</script>`, /inside <script>/);
  assert.throws(() => html`C:\users ${"x"}`, /invalid backslash escape/);
});

Deno.test("htmlResponse() takes another response as its init", () => {
  assert.equal(htmlResponse(html`a`, new Response(null, { status: 404 })).status, 404);
});

Deno.test("html removes a boolean attribute that is false, and says false in any other", () => {
  assert.equal(String(html`<input disabled=${false}>`), "<input>");
  assert.equal(String(html`<input Checked = "${false}" readonly='${null}' hidden=${undefined} id="a">`), '<input id="a">');
  assert.equal(String(html`<input id=a disabled=${false}/>`), "<input id=a />");
  assert.equal(String(html`<input ${html`required=${false}`} disabled=${true}>`), "<input  disabled=true>");
  assert.equal(String(html`<a aria-pressed="${false}" draggable=${false} data-open='${false}'>`), `<a aria-pressed="false" draggable=false data-open='false'>`);
  assert.equal(String(html`<a class="${false}" data-a="b ${false}" ${false} title="open=${false}">open=${false}`), '<a class="" data-a="b "  title="open=">open=');
});

Deno.test("html refuses a promise, which would show as [object Promise]", () => {
  for (const value of [Promise.resolve("a"), [Promise.resolve("a")], (async function* () {})()]) {
    assert.throws(() => html`<p>${value}</p>`, /await it first/);
  }
  assert.throws(() => htmlResponse(Promise.resolve(html`a`) as never), /await it first/);
});

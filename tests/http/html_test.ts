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

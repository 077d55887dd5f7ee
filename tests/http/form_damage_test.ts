// A damaged form gives fields or an HttpError, and never another error or a hang.
import assert from "node:assert/strict";
import { HttpError, readForm } from "../../http/mod.ts";
import { damagedCopies } from "../support/damage.ts";

const part = (disposition: string, rest: string) =>
  `--edge\r\nContent-Disposition: form-data; ${disposition}\r\n${rest}\r\n`;

const SAMPLES = {
  "application/x-www-form-urlencoded": "a=%C3%A9+1&_charset_=utf-8&b&c=%",
  "multipart/form-data; boundary=edge": `preamble\r\n${
    part('name="_charset_"', "\r\nutf-8") +
    part('name="a%22"', "Content-Type: text/plain; charset=utf-8\r\n\r\né") +
    part(`name=f; filename="x"; filename*=utf-8''%C3%A9.txt`, "\r\none\r\n--edg")
  }--edge--\r\n`,
};

for (const [type, sample] of Object.entries(SAMPLES)) {
  Deno.test(`readForm() reads or refuses each damaged ${type}`, async () => {
    const outcomes = new Set<string>();
    for (const bytes of damagedCopies(new TextEncoder().encode(sample), 600)) {
      const middle = bytes.length >> 1;
      const body = ReadableStream.from([bytes.slice(0, middle), bytes.slice(middle)]);
      const init = { method: "POST", headers: { "content-type": type }, body };
      try {
        await readForm(new Request("http://localhost/", init), {
          onFile: ({ readable }) => readable.pipeTo(new WritableStream()),
        });
        outcomes.add("read");
      } catch (error) {
        if (!(error instanceof HttpError)) throw error;
        outcomes.add("refused");
      }
    }
    assert.equal(outcomes.size, 2);
  });
}

import assert from "node:assert/strict";
import { TestDatabase } from "../sql/databases.ts";
import { assertGenerated } from "../sql/generated.ts";
import { launchChromium } from "../support/chromium.ts";
import { hasProgram, runExample } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { AUTH, runShop } from "./running_shop.ts";

function assertTour(output: string, stock: number): void {
  const stocks = output.match(/\d+(?= in stock, at)/g)!.map(Number);
  assert.deepEqual(stocks, [stock, stock - 1, stock - 1, stock - 1]);
  assert.equal(new Set(output.match(/(?<=in stock, at ).*/g)).size, 1);
  assert.match(output, /401\n[^]*201 [^]*40[49] [^]*422 .*at line 3, the price must be/);
  assert.match(output, /comes back: true\n.*Sale &lt;today&gt;[^]*Open after: nothing\n$/);
}

Deno.test("the tour runs on the embedded stores, with a catalogue in another encoding", async () => {
  using folder = tempDir();
  const text = `<?xml version="1.0" encoding="ISO-8859-1"?>\r\n<catalogue>
    <book isbn="1" price="3" stock="4"><title>Émile</title><author>Rousseau</author></book></catalogue>`;
  await Deno.writeFile(
    `${folder.path}/books.xml`,
    Uint8Array.from(text, (letter) => letter.charCodeAt(0)),
  );
  const output = await runExample("bookshop/main.ts", [`${folder.path}/books.xml`]);
  assert.match(output, /"Émile": 4 in stock, at €3\.00/);
  assertTour(output, 4);
});

Deno.test("the tour runs on PostgreSQL, with the sample", async () => {
  await using database = await TestDatabase.create("postgres");
  assertTour(await runExample("bookshop/main.ts", [database.url]), 12);
});

Deno.test("tables.ts is what the bookshop's schema file generates", async () => {
  await assertGenerated("examples/bookshop");
});

Deno.test("the shop never sells a copy twice, refuses bad requests, and keeps its data", async () => {
  using folder = tempDir();
  const buy = { json: { lines: [{ isbn: "000-02", quantity: 1 }] } };
  for (const sold of [3, 0]) {
    await using scope = new AsyncDisposableStack();
    const shop = await runShop(scope, ["--data", folder.path]);
    const status = async (...call: Parameters<typeof shop.request>) => {
      await using response = await shop.request(...call);
      return response.status;
    };
    const statuses = await Promise.all(
      Array.from({ length: 10 }, () => status("POST", "/api/orders", buy)),
    );
    assert.deepEqual(statuses.sort(), [...Array(sold).fill(201), ...Array(10 - sold).fill(409)]);
    assert.deepEqual([
      await status("POST", "/api/orders", { body: "{" }),
      await status("POST", "/api/orders", { json: { lines: [{ isbn: "000-01", quantity: -1 }] } }),
      await status("POST", "/api/orders", { ...buy, headers: { origin: "https://other.example" } }),
      await status("POST", "/api/catalogue", { body: "<catalogue>" }),
      await status("PUT", "/covers/000-01", {
        body: "<script>",
        headers: { "content-type": "text/html" },
      }),
      await status("GET", "/covers/none"),
    ], [400, 400, 403, 422, 415, 404]);
  }
});

Deno.test({
  name: "a book can be found and bought in Chromium",
  ignore: !hasProgram("chromium"),
  // Playwright keeps timers and pipes of its own past the browser's end.
  sanitizeOps: false,
  sanitizeResources: false,
  async fn() {
    await using scope = new AsyncDisposableStack();
    const shop = await runShop(scope, []);
    await using browser = await launchChromium();
    const page = await browser.newPage({ ignoreHTTPSErrors: true, httpCredentials: AUTH });
    await page.goto(shop.url);
    await page.fill("[name=search]", "hugo");
    await Promise.all([page.waitForURL(/search=hugo/), page.keyboard.press("Enter")]);
    assert.deepEqual(await page.locator("h2").allTextContents(), ["Les Misérables"]);
    await page.click("article button");
    assert.match(await page.innerText("[role=status]"), /€15\.90/);
    const screenshot = Deno.env.get("SCREENSHOT");
    await page.waitForLoadState();
    if (screenshot) await page.screenshot({ path: screenshot, fullPage: true });
  },
});

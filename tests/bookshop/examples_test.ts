import assert from "node:assert/strict";
import { connect } from "../../sql/mod.ts";
import { DIALECTS, TestDatabase } from "../sql/databases.ts";
import { assertGenerated } from "../sql/generated.ts";
import { launchChromium } from "../support/chromium.ts";
import { eventually } from "../support/eventually.ts";
import { hasProgram, runDeno, runExample } from "../support/run.ts";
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

for (const dialect of ["postgres", "mysql"] as const) {
  const ignore = !DIALECTS.includes(dialect);
  Deno.test(`the tour runs on ${dialect}, with the sample`, { ignore }, async () => {
    await using database = await TestDatabase.create(dialect);
    assertTour(await runExample("bookshop/main.ts", [database.url]), 12);
  });
}

Deno.test("a large catalogue is imported in batches, with progress", async () => {
  using folder = tempDir();
  const books = Array.from(
    { length: 12_345 },
    (_, at) =>
      `<book isbn="${at}" price="1" stock="5" title="The book of ${at} pages" author="A. N. Other"/>`,
  );
  const file = `${folder.path}/books.xml`;
  await Deno.writeTextFile(file, `<catalogue>${books.join("\n")}</catalogue>`);
  const { stderr } = await runDeno([
    "run",
    "-A",
    "examples/bookshop/main.ts",
    file,
    "--data",
    folder.path,
  ]);
  assert.match(stderr, /^Imported \d0% [^]*Imported 100% .*\n$/);
  await using db = await connect(`sqlite:${folder.path}/shop.db`);
  assert.deepEqual(await db.queryArrays("SELECT count(*) FROM bookshop_books"), [[books.length]]);
});

Deno.test("tables.ts is what the bookshop's schema file generates", async () => {
  await assertGenerated("examples/bookshop");
});

Deno.test("the shop never sells a copy twice, refuses bad requests, and keeps its data", async () => {
  using folder = tempDir();
  const buy = { json: { lines: [{ isbn: "000-02", quantity: 1 }] } };
  const typed = (type: string) => ({ "content-type": type });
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
      await status("POST", "/api/orders", { body: "{", headers: typed("application/json") }),
      await status("POST", "/api/orders", { json: { lines: [{ isbn: "000-01", quantity: -1 }] } }),
      await status("POST", "/orders", {
        form: { isbn: "000-01" },
        headers: { origin: "https://other.example" },
      }),
      await status("POST", "/api/catalogue", { body: "<catalogue>", headers: typed("text/xml") }),
      await status("PUT", "/covers/000-01", {
        body: "<script>",
        headers: typed("text/html"),
      }),
      await status("GET", "/covers/none"),
    ], [400, 400, 403, 422, 415, 404]);
  }
});

Deno.test({
  name:
    "in Chromium a book is found and bought, a refusal says why, and a phone shows two to a row",
  ignore: !hasProgram("chromium"),
  // Playwright keeps timers and pipes of its own past the browser's end.
  sanitizeOps: false,
  sanitizeResources: false,
  async fn() {
    await using scope = new AsyncDisposableStack();
    const shop = await runShop(scope, []);
    await using browser = await launchChromium();
    const page = await browser.newPage({ ignoreHTTPSErrors: true, httpCredentials: AUTH });
    const missing: string[] = [];
    page.on("response", (response) => response.status() === 404 && missing.push(response.url()));
    await page.goto(shop.url);
    // The picture in the bookshop's README is made here.
    const screenshot = Deno.env.get("SCREENSHOT");
    if (screenshot) await page.screenshot({ path: screenshot });
    await page.fill("[name=search]", "hugo");
    await Promise.all([page.waitForURL(/search=hugo/), page.keyboard.press("Enter")]);
    assert.deepEqual(await page.locator("h2").allTextContents(), ["Les Misérables"]);
    await page.click("article button");
    assert.match(await page.innerText("[role=status]"), /€15\.90/);

    const send = async (...call: Parameters<typeof shop.request>) => {
      await using response = await shop.request(...call);
      assert.ok(response.ok, call[1]);
    };
    const buy = async (title: string) => {
      const answered = page.waitForEvent("load");
      await page.click(`article:has-text("${title}") button`);
      await answered;
      return await page.innerText("[role=status]");
    };
    await send("POST", "/api/orders", { json: { lines: [{ isbn: "000-02", quantity: 3 }] } });
    assert.equal(await buy("Moby-Dick"), 'Only 0 of "Moby-Dick" in stock');
    await send("PUT", "/api/settings", { json: { banner: "Back soon", takingOrders: false } });
    await eventually(async () => {
      await using response = await shop.request("GET", "/");
      assert.match(await response.text(), /role="status">The shop is not taking orders/);
    });
    assert.equal(await buy("Pride"), "The shop is not taking orders");

    await page.setViewportSize({ width: 360, height: 740 });
    const boxes = await Promise.all(
      [0, 1, 2].map((at) => page.locator("article").nth(at).boundingBox()),
    );
    assert.deepEqual(boxes.map((box) => box!.y === boxes[0]!.y), [true, true, false]);
    assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360);
    await send("GET", "/favicon.ico");
    await send("GET", "/orders");
    assert.deepEqual(missing, []);
  },
});

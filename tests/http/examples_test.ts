import assert from "node:assert/strict";
import { HttpError, serve } from "../../http/mod.ts";
import { BufferedReader, fromStream } from "../../io/mod.ts";
import { launchChromium } from "../support/chromium.ts";
import { hasProgram, ROOT, runDeno, runExample } from "../support/run.ts";
import { curl } from "./support.ts";

/** Runs examples/echo_server.ts, with no more permission than it names. */
async function startEchoServer() {
  await using stack = new AsyncDisposableStack();
  const child = stack.use(
    new Deno.Command(Deno.execPath(), {
      args: ["run", "--no-prompt", "--allow-net", `${ROOT}examples/echo_server.ts`],
      stdout: "piped",
    }).spawn(),
  );
  const output = stack.use(new BufferedReader(fromStream(child.stdout)));
  const nextUrl = async () => (await output.readLine())!.replace("Listening on ", "");
  const [plain, secure] = [await nextUrl(), await nextUrl()];
  return Object.assign(stack.move(), { plain, secure, status: child.status });
}

Deno.test("echo_server.ts echoes on both ports, and stops", async () => {
  await using server = await startEchoServer();
  assert.match(await curl(["-H", "X-Mine: <b>", server.plain]), /x-mine<\/th>\s*<td>&lt;b&gt;/);
  assert.match(await curl(["-k", "-d", "a=1", server.secure]), /a<\/th>\s*<td>1/);
  assert.match(await curl(["-k", "-d", "stop", server.secure]), /Goodbye/);
  assert.equal((await server.status).code, 0);
});

Deno.test({
  name: "echo_server.ts works in Chromium",
  ignore: !hasProgram("chromium"),
  // Playwright keeps timers and pipes of its own past the browser's end.
  sanitizeOps: false,
  sanitizeResources: false,
  async fn() {
    await using server = await startEchoServer();
    await using browser = await launchChromium();
    const page = await browser.newPage({ ignoreHTTPSErrors: true });
    const text = '<script>document.title = "ran"</script> é☃';
    for (const url of [server.plain, server.secure]) {
      await page.goto(url);
      await page.fill("[name=textfield]", text);
      await page.check("[name=yesno]");
      await page.click("[name=submit]");
      await page.waitForSelector("#fields");
      assert.deepEqual(await page.locator("#fields td").allTextContents(), [text, "on", "Submit"]);
      assert.equal(await page.title(), "Your request");
    }
    const screenshot = Deno.env.get("SCREENSHOT");
    if (screenshot) await page.screenshot({ path: screenshot, fullPage: true });
    await page.click("[name=stop]");
    await page.getByRole("heading", { name: "Goodbye" }).waitFor();
    assert.equal((await server.status).code, 0);
  },
});

Deno.test("fetch.ts prints status, headers and body, and fails unless it is a success", async () => {
  const listen = [{ port: 0 }, { port: 0, tls: "self-signed" }] as const;
  await using server = await serve({ listen }, (request) => {
    if (request.url.endsWith("/missing")) throw new HttpError(404, "No such page");
    return new Response("Hello", { headers: { "x-mine": "1" } });
  });
  const [plain, secure] = server.urls;
  const fetch = (...args: string[]) =>
    runDeno(["run", "--no-prompt", "--allow-net", "examples/fetch.ts", ...args]);
  const [hello, relaxed, missing, untrusted] = await Promise.all([
    runExample("fetch.ts", [plain]),
    fetch("--verify", "none", secure!),
    fetch(`${plain}/missing`),
    fetch(secure!),
  ]);
  assert.match(hello, /^200 OK\n.*x-mine: 1\n\nHello$/s);
  assert.match(`${relaxed.code} ${relaxed.stderr}${relaxed.stdout}`, /^0 200 OK/);
  assert.match(`${missing.code} ${missing.stdout}`, /^1 404 Not Found.*No such page$/s);
  assert.match(`${untrusted.code} ${untrusted.stderr}`, /^1 Cannot send request to .*cert/is);
});

Deno.test("mutual_tls_api.ts retries, knows its caller and renews", async () => {
  assert.equal(
    await runExample("mutual_tls_api.ts"),
    "3 copies of Emma for till-7\nThat took 3 requests\nSanditon: 404 No such book\n",
  );
});

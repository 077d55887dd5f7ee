import assert from "node:assert/strict";
import * as fc from "fast-check";
import { HttpError, readForm, type ReadFormOptions, type UploadedFile } from "../../http/mod.ts";
import { tempDir } from "../support/temp_dir.ts";
import { curl, RawSocket, stalledStream, testEngines } from "./support.ts";

const URL_ENCODED = "application/x-www-form-urlencoded";
const MULTIPART = "multipart/form-data; boundary=EDGE";

/** One byte to a character, so that a test can spell any encoding. */
const bytesOf = (text: string) => Uint8Array.from(text, (char) => char.charCodeAt(0));

function post(type: string, body: string | BodyInit, query = ""): Request {
  return new Request(`http://localhost/${query}`, {
    method: "POST",
    headers: { "content-type": type },
    body: typeof body === "string" ? bytesOf(body) : body,
  });
}

function multipart(...parts: [disposition: string, content: string][]): string {
  return parts.map(([disposition, content]) =>
    `--EDGE\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`
  ).join("") + "--EDGE--\r\n";
}

/** The fields, then each file as [field, filename, type, text]. */
async function contents(request: Request, options?: ReadFormOptions): Promise<string[][]> {
  const files: string[][] = [];
  const onFile = async ({ field, filename, type, readable }: UploadedFile) =>
    files.push([field, filename, type, await new Response(readable).text()]);
  return [...await readForm(request, { onFile, ...options }), ...files];
}

function refuses(reading: Promise<unknown>, status: number, message: RegExp): Promise<void> {
  return assert.rejects(reading, (error) => {
    assert.ok(error instanceof HttpError, String(error));
    assert.match(`${error.status} ${error.message}`, new RegExp(`^${status} .*${message.source}`));
    return true;
  });
}

testEngines(
  "readForm() reads what curl sends: queries, chunks, files and non-ASCII names",
  async ({ servePlain, protocols }) => {
    using folder = tempDir();
    const path = `${folder.path}/résumé 日本.txt`;
    await Deno.writeTextFile(path, "Grüße\r\n--");
    await using server = await servePlain(async (request) =>
      Response.json(await contents(request))
    );
    const send = async (args: string[], stdin?: Uint8Array) =>
      JSON.parse(await curl([...args, `${server.urls[0]}/?q=%C3%A9`], stdin));
    for (const mode of [...protocols.map((name) => [name]), ["-H", "Transfer-Encoding: chunked"]]) {
      assert.deepEqual(
        await send([...mode, "-d", "q=2", "--data-urlencode", "naïve=a+b & ☃"]),
        [["q", "é"], ["q", "2"], ["naïve", "a+b & ☃"]],
      );
      assert.deepEqual(
        await send([...mode, "-F", 'имя"x=значение', "-F", `файл=@${path}`]),
        [["q", "é"], ['имя"x', "значение"], [
          "файл",
          "résumé 日本.txt",
          "text/plain",
          "Grüße\r\n--",
        ]],
      );
    }
    for (const mode of [[], ["-X", "POST"], ["-X", "DELETE", protocols.at(-1)!]]) {
      assert.deepEqual(await send(mode), [["q", "é"]]);
    }
    assert.deepEqual(
      await send(["-H", `Content-Type: ${URL_ENCODED}; charset=windows-1252`, "-d", "caf%E9=%805"]),
      [["q", "é"], ["café", "€5"]],
    );
    assert.deepEqual(
      await send(["-F", "day=<-;type=text/plain;charset=Shift_JIS"], bytesOf("\x93\xfa")),
      [["q", "é"], ["day", "日"]],
    );
  },
);

Deno.test("readForm() follows _charset_ and `encoding`, and refuses to guess", async () => {
  assert.deepEqual((await contents(post(URL_ENCODED, "a=%C4%C1&_charset_=KOI8-R")))[0], [
    "a",
    "да",
  ]);
  const body = multipart(['name="_charset_"', "koi8-r"], ['name="\xc4"; filename="\xc1"', "x"]);
  assert.deepEqual((await contents(post(MULTIPART, body)))[1]!.slice(0, 2), ["д", "а"]);
  const latin = () => post(URL_ENCODED, "a=%E9", "?b=%E8");
  assert.deepEqual(await contents(latin(), { encoding: "latin1" }), [["b", "è"], ["a", "é"]]);
  assert.deepEqual(await contents(post(URL_ENCODED, "\xef\xbb\xbfa=1")), [["a", "1"]]);
  await refuses(readForm(latin()), 400, /not utf-8; name its encoding/);
  await refuses(readForm(post(`${URL_ENCODED}; charset=klingon`, "a=1")), 415, /"klingon"/);
  await assert.rejects(readForm(latin(), { encoding: "klingon" }), RangeError);
});

Deno.test("readForm() decodes any urlencoded text as URLSearchParams does", async () => {
  const unit = fc.constantFrom("a", "=", "&", "+", "%", "%2", "%20", "%C3%a9", "%zz", "é", ";");
  const property = fc.asyncProperty(fc.string({ unit }), async (text) => {
    fc.pre(!/%2?a/.test(text));
    const form = await readForm(post(URL_ENCODED, new TextEncoder().encode(text)));
    assert.deepEqual([...form], [...new URLSearchParams(text)]);
  });
  await fc.assert(property, { seed: 6, numRuns: 300 });
});

Deno.test("readForm() reads any multipart body, however it is cut into chunks", async () => {
  const content = fc.string({ unit: fc.constantFrom("\r\n", "\r", "-", "--", "\r\n--EDG", "x") });
  const parts = fc.array(fc.tuple(content, fc.boolean()), { minLength: 1, maxLength: 4 });
  const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 });
  const property = fc.asyncProperty(parts, sizes, fc.nat(), async (parts, sizes, cut) => {
    const body = bytesOf(
      multipart(
        ...parts.map((
          [text, isFile],
        ): [string, string] => [isFile ? 'name="f"; filename="n"' : 'name="t"', text]),
      ),
    );
    const chunked = (bytes: Uint8Array) =>
      post(
        MULTIPART,
        ReadableStream.from((function* () {
          for (let at = 0, turn = 0; at < bytes.length; turn++) {
            yield bytes.slice(at, at += sizes[turn % sizes.length]!);
          }
        })()),
      );
    assert.deepEqual(await contents(chunked(body)), [
      ...parts.filter(([, isFile]) => !isFile).map(([text]) => ["t", text]),
      ...parts.filter(([, isFile]) => isFile)
        .map(([text]) => ["f", "n", "application/octet-stream", text]),
    ]);
    await refuses(contents(chunked(body.subarray(0, cut % (body.length - 2)))), 400, /multipart/);
  });
  await fc.assert(property, { seed: 6, numRuns: 300 });
});

Deno.test("readForm() gives a file's name without any folder", async () => {
  const names = {
    'filename="../../etc/passwd"': "passwd",
    'filename="C:\\Users\\me\\a.txt"': "a.txt",
    'filename=".."': "",
    'filename="a%22b%0D%0A;c 100%.txt"': 'a"b;c 100%.txt',
    'filename="a\\"b.txt"': 'a"b.txt',
    "filename=plain.txt; filename*=utf-8''..%2F%E2%82%AC+.txt": "€+.txt",
  };
  for (const [parameter, name] of Object.entries(names)) {
    const [file] = await contents(post(MULTIPART, multipart([`name=f; ${parameter}`, "x"])));
    assert.equal(file![1], name);
  }
});

Deno.test("readForm() refuses an upload without onFile, but not an empty file input", async () => {
  const form = (filename: string, content: string) =>
    readForm(
      post(MULTIPART, multipart([`name=f; filename="${filename}"`, content], ["name=a", "1"])),
    );
  await refuses(form("a.txt", ""), 400, /holds a file/);
  await refuses(form("", "content"), 400, /holds a file/);
  assert.deepEqual([...await form("", "")], [["a", "1"]]);
});

Deno.test("readForm() skips what onFile leaves, and passes on what it throws", async () => {
  const request = () =>
    post(MULTIPART, multipart(["name=f; filename=a", "x".repeat(300_000)], ["name=a", "1"]));
  let kept!: UploadedFile;
  for (
    const onFile of [
      (file: UploadedFile) => file.readable.cancel(),
      (file: UploadedFile) => kept = file,
    ]
  ) {
    assert.deepEqual([...await readForm(request(), { onFile })], [["a", "1"]]);
  }
  await assert.rejects(kept.readable.getReader().read(), Deno.errors.BadResource);
  await assert.rejects(
    readForm(request(), { onFile: () => assert.fail("disk full") }),
    /disk full/,
  );
});

Deno.test("a file that is cut short fails its stream, and the form even if onFile hides it", async () => {
  const body = multipart(["name=f; filename=a", "x".repeat(100)]).slice(0, -30);
  let ending = "";
  const onFile = ({ readable }: UploadedFile) =>
    readable.pipeTo(new WritableStream()).then(() => ending = "whole", () => ending = "failed");
  await refuses(readForm(post(MULTIPART, body), { onFile }), 400, /ends before/);
  assert.equal(ending, "failed");
});

Deno.test("readForm() refuses what is no form, and never drops a part in silence", async () => {
  await refuses(readForm(post("application/json", "{}")), 415, /must be/);
  const compressed = post(URL_ENCODED, "a=1");
  compressed.headers.set("content-encoding", "gzip");
  await refuses(readForm(compressed), 415, /not compressed/);
  await refuses(readForm(post("multipart/form-data", "x")), 400, /boundary/);
  await refuses(readForm(post(MULTIPART, multipart(["nom=a", "1"]))), 400, /no name/);
  for (const start of ["--EDGE\r\nbroken", "--EDGEx\r\na: b"]) {
    await refuses(readForm(post(MULTIPART, `${start}\r\n\r\n\r\n--EDGE--`)), 400, /malformed/);
  }
  await refuses(
    readForm(post(MULTIPART, multipart([`name=${"a".repeat(20_000)}`, ""]))),
    413,
    /headers/,
  );
  const sparse = "--EDGE \r\ncontent-disposition:form-data;\r\n name=a\r\n\r\n--EDGE--";
  assert.deepEqual(await contents(post(MULTIPART, sparse)), [["a", ""]]);
  assert.deepEqual(await contents(post(MULTIPART, "--EDGE--\r\n")), []);
  const wrapped = `preamble\r\n${multipart(["name=a", "1"])}epilogue`;
  assert.deepEqual(await contents(post(MULTIPART, wrapped)), [["a", "1"]]);
  const request = post(URL_ENCODED, "a=1");
  await readForm(request);
  await assert.rejects(readForm(request), /already read/);
});

Deno.test("readForm() takes a form at its limits, and answers 413 past them", async () => {
  const text = (length: number) => post(URL_ENCODED, new Uint8Array(length).fill(97));
  assert.equal((await readForm(text(10_000_000))).size, 1);
  await refuses(readForm(text(10_000_001)), 413, /body is larger than 10000000/);
  await refuses(contents(text(10_000_001), { maxSize: Infinity }), 413, /text is larger/);
  assert.equal((await readForm(post(URL_ENCODED, "a&".repeat(10_000)))).size, 10_000);
  await refuses(readForm(post(URL_ENCODED, "a&".repeat(10_000), "?b")), 413, /10000 fields/);

  const upload = () =>
    post(MULTIPART, multipart(["name=a", "123"], ["name=f; filename=n", "12345"]));
  assert.equal((await contents(upload(), { maxTextSize: 4, maxFields: 2 })).length, 2);
  await refuses(contents(upload(), { maxTextSize: 3 }), 413, /text/);
  await refuses(contents(upload(), { maxFields: 1 }), 413, /fields/);
  await refuses(contents(upload(), { maxSize: 100 }), 413, /body/);
  await assert.rejects(readForm(upload(), { maxSize: NaN }), RangeError);
});

testEngines(
  "a client hears 413 before it has sent its body, and 408 when it stalls",
  async ({ servePlain }) => {
    await using server = await servePlain(async (request) =>
      new Response(
        await readForm(request, {
          maxSize: 50,
          timeout: request.url.endsWith("/soon") ? 30 : Infinity,
        }),
      )
    );
    const ask = async (path: string, rest: string) => {
      const head = `POST ${path} HTTP/1.1\r\nHost: h\r\nContent-Type: ${URL_ENCODED}\r\n`;
      using socket = await RawSocket.connect(server.urls[0], head + rest);
      return (await socket.readHead())?.slice(9, 12);
    };
    assert.equal(await ask("/", "Content-Length: 51\r\n\r\n"), "413");
    assert.equal(
      await ask("/", `Transfer-Encoding: chunked\r\n\r\n40\r\n${"a".repeat(64)}\r\n`),
      "413",
    );
    assert.equal(await ask("/soon", "Content-Length: 50\r\n\r\na=1"), "408");
  },
);

Deno.test("readForm() stops waiting at its signal, and cancels the body", async () => {
  const stop = new AbortController();
  let cancelled = false;
  const body = stalledStream("a=1", () => cancelled = true);
  const reading = readForm(post(URL_ENCODED, body), { signal: stop.signal });
  stop.abort(new Error("enough"));
  await assert.rejects(reading, /enough/);
  assert.ok(cancelled);
});

Deno.test("a body's _charset_ leaves the query string alone", async () => {
  const form = await readForm(post(URL_ENCODED, "_charset_=latin1&a=%E9", "?q=%C3%A9"));
  assert.deepEqual([form.get("q"), form.get("a")], ["é", "é"]);
});

Deno.test("readForm() does not take a part in base64 for its content", async () => {
  const part = (encoding: string) =>
    post(MULTIPART, multipart([`name="a"\r\nContent-Transfer-Encoding: ${encoding}`, "aGk="]));
  await refuses(readForm(part("base64")), 415, /Content-Transfer-Encoding/);
  assert.deepEqual(await contents(part("8BIT")), [["a", "aGk="]]);
});

Deno.test("a byte-order mark does not cost a multipart body its first field", async () => {
  const bytes = bytesOf(`\xef\xbb\xbf${multipart(["name=a", "1"], ["name=b", "2"])}`);
  for (const body of [bytes, ReadableStream.from([...bytes].map((byte) => Uint8Array.of(byte)))]) {
    assert.deepEqual(await contents(post(MULTIPART, body)), [["a", "1"], ["b", "2"]]);
  }
  const unix = multipart(["name=a", "1"]).replaceAll("\r", "");
  await refuses(readForm(post(MULTIPART, unix)), 400, /lack CRLF/);
});

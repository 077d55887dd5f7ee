// What a reply's bytes become: content codings, charsets and cookies.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import { UserAgent } from "../../http/mod.ts";
import { ReadLimitError } from "../../io/mod.ts";
import { RawServer, servePlain, testTransports } from "./support.ts";

const TEXT = Array.from({ length: 20_000 }, (_, index) => index * index % 977).join();
const brotli = (data: string | Uint8Array) =>
  zlib.brotliCompressSync(data, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } });
const CODED: [string, Uint8Array][] = [
  ["gzip", zlib.gzipSync(TEXT)],
  ["X-Gzip", zlib.gzipSync(TEXT)],
  ["deflate", zlib.deflateSync(TEXT)],
  ["deflate", zlib.deflateRawSync(TEXT)],
  ["br", brotli(TEXT)],
  ["zstd", zlib.zstdCompressSync(TEXT)],
  ["gzip, identity, br", brotli(zlib.gzipSync(TEXT))],
];

/** Gives the text of a reply that has this header, and these pieces as its chunks. */
async function read(
  send: (url: string) => Promise<Response>,
  header: string,
  ...pieces: Uint8Array[]
) {
  await using server = new RawServer(async (socket) => {
    await socket.write(`HTTP/1.1 200 OK\r\n${header}\r\ntransfer-encoding: chunked\r\n\r\n`);
    for (const piece of [...pieces, new Uint8Array()]) {
      const size = Buffer.from(`${piece.length.toString(16)}\r\n`);
      await socket.write(Buffer.concat([size, piece, Buffer.from("\r\n")]));
    }
  });
  return await (await send(server.url)).text();
}

testTransports(
  "every coding that a browser asks for is undone, and any other throws",
  async (open) => {
    await using agent = open({ headers: { "accept-encoding": "gzip, deflate, br, zstd" } });
    for (const [coding, bytes] of CODED) {
      const header = `content-encoding: ${coding}`;
      const text = await read(agent.fetch, header, bytes.subarray(0, 1), bytes.subarray(1));
      assert.ok(text === TEXT, coding);
      assert.equal(await read(agent.fetch, header), "", coding);
      for (const end of [-1, -5, bytes.length >> 1]) {
        const cut = read(agent.fetch, header, bytes.subarray(0, end));
        await assert.rejects(cut, { name: "TypeError", code: "EPROTO" }, `${coding} to ${end}`);
      }
    }
    const plain = Buffer.from("plain");
    await assert.rejects(
      read(agent.fetch, "content-encoding: compress", plain),
      /"compress" is unknown/,
    );
    await assert.rejects(read(agent.fetch, "content-encoding: zstd", plain), /damaged/);
    await assert.rejects(
      read(agent.fetch, `content-encoding: ${"br,".repeat(6)}`, plain),
      /over 5/,
    );
    assert.equal(await read(agent.fetch, "content-encoding: UTF-8", plain), "plain");
  },
);

testTransports(
  "a body of several frames is whole, and maxBodySize holds while it inflates",
  async (open) => {
    await using agent = open({ maxBodySize: 1_000 });
    const [a, b] = [zlib.zstdCompressSync("a"), zlib.zstdCompressSync("b")];
    assert.equal(
      await read(agent.fetch, "content-encoding: zstd", Buffer.concat([a, b]), a),
      "aba",
    );
    const large = zlib.deflateSync(new Uint8Array(1e6));
    await assert.rejects(read(agent.fetch, "content-encoding: deflate", large), ReadLimitError);
  },
);

Deno.test("the node engine reads every member of a gzip body", async () => {
  await using agent = new UserAgent({ engine: "node" });
  const [a, b] = [zlib.gzipSync("a"), zlib.gzipSync("b")];
  assert.equal(await read(agent.fetch, "content-encoding: gzip", Buffer.concat([a, b]), a), "aba");
});

testTransports("what follows the last gzip member is passed over", async (open) => {
  await using agent = open();
  for (const padding of ["\n", "\r\n", "\0\0\0", "<b>Warning</b>"]) {
    const body = Buffer.concat([zlib.gzipSync("a"), Buffer.from(padding)]);
    assert.equal(await read(agent.fetch, "content-encoding: gzip", body), "a");
  }
});

testTransports(
  "a gzip member's header may hold every field, and its checksum counts",
  async (open) => {
    await using agent = open();
    const header = "content-encoding: x-gzip";
    const fields = Buffer.from("\x1f\x8b\x08\x1e\0\0\0\0\0\x03\x02\0\0\0name\0note\0", "latin1");
    const checksum = new Uint8Array(Uint16Array.of(zlib.crc32(fields)).buffer);
    const member = Buffer.concat([fields, checksum, zlib.gzipSync("abc").subarray(10)]);
    assert.equal(zlib.gunzipSync(member).toString(), "abc");
    const bytes = [...member].map((byte) => Uint8Array.of(byte));
    assert.equal(await read(agent.fetch, header, member, ...bytes), "abcabc");
    for (const length of [1, 5, 16, 27, member.length - 1]) {
      await assert.rejects(
        read(agent.fetch, header, member, member.subarray(0, length)),
        /cut short/,
      );
    }
    for (const at of [0, 2, -8, -4]) {
      await assert.rejects(read(agent.fetch, header, member.with(at, 0x55)), /damaged/);
    }
  },
);

testTransports("request() reads text in its charset, and fetch() in UTF-8", async (open) => {
  await using agent = open();
  const get = (url: string) => agent.request("GET", url);
  const type = (charset: string) => `content-type: text/plain; Charset=${charset}`;
  const cases: [string, Uint8Array, string][] = [
    ["ISO-8859-1", Buffer.from("café", "latin1"), "café"],
    ['"latin1"', Buffer.from("café"), "café"],
    ["us-ascii", Uint8Array.of(0x80), "€"],
    ["shift_jis", Uint8Array.of(0x93, 0xfa), "日"],
    ["utf-16", Buffer.from("\ufeffé", "utf16le").swap16(), "é"],
    ["koi8-r", Buffer.from("\ufeffé"), "é"],
    ["unheard-of", Buffer.from("é"), "é"],
  ];
  for (const [charset, bytes, text] of cases) {
    assert.equal(await read(get, type(charset), bytes), text);
  }
  const clone = async (url: string) => (await get(url)).clone();
  assert.equal(await read(clone, type("latin1"), Uint8Array.of(0xe9)), "é");
  assert.equal(await read(agent.fetch, type("latin1"), Uint8Array.of(0xe9)), "\ufffd");
});

testTransports("a cookie comes back byte for byte", async (open) => {
  const high = String.fromCharCode(...Array.from({ length: 128 }, (_, index) => 0x80 + index));
  const cookies = [`a=${high}`, "b=voil\xc3\xa0", "c=\xa0\x85", "\xc3\xa0=1"];
  await using server = await servePlain(({ headers }) =>
    new Response(headers.get("cookie"), { headers: cookies.map((text) => ["set-cookie", text]) })
  );
  await using agent = open({ cookies: true });
  await (await agent.fetch(server.urls[0])).text();
  assert.equal(await (await agent.fetch(server.urls[0])).text(), cookies.join("; "));
  const response = await agent.request("POST", server.urls[0], { body: "é" });
  assert.equal(await response.text(), cookies.join("; "));

  await using seeded = open({ cookies: { getCookieString: () => "a=☃", setCookie() {} } });
  assert.equal(await (await seeded.fetch(server.urls[0])).text(), "a=\xe2\x98\x83");
});

// MySQL's ways to sign in, which MariaDB does not have. So that every run tests them, a stand-in plays
// the server's side, and refuses the first statement. mysql_accounts_test.ts has the real server.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { constants, createHash, generateKeyPairSync, privateDecrypt } from "node:crypto";
import { writeAll } from "../../internal/write_all.ts";
import type { Transport } from "../../sql/drivers/mysql/dial.ts";
import { connect } from "../../sql/mod.ts";
import { createSelfSigned, startTls } from "../../tls/mod.ts";

const PASSWORD = "a password that is longer than the challenge, é";
const CLEAR = Buffer.from(`${PASSWORD}\0`);
const CHALLENGE = Buffer.from("0123456789abcdefghij");
const CACHING = "caching_sha2_password";
const SSL = 0x800;
/** Local files, no EOF packets, optional metadata and query attributes. Each changes the packets. */
const UNWANTED = 0x80 | 0x100_0000 | 0x200_0000 | 0x800_0000;
const SIGNED_IN = /Cannot connect: it got SET NAMES/;

const identity = await createSelfSigned({ hostnames: ["127.0.0.1"] });
const rsa = generateKeyPairSync("rsa", {
  modulusLength: 1_024,
  publicKeyEncoding: { type: "spki", format: "pem" },
  privateKeyEncoding: { type: "pkcs8", format: "pem" },
});

const sha256 = (...parts: Uint8Array[]) =>
  createHash("sha256").update(Buffer.concat(parts)).digest();
const xor = (bytes: Uint8Array, key: Uint8Array) =>
  Buffer.from(bytes.map((byte, at) => byte ^ key[at % key.length]!));

class StandIn {
  isEncrypted = false;
  #number = 0;

  constructor(public transport: Transport) {}

  send(...parts: (string | readonly number[] | Uint8Array)[]): Promise<void> {
    const content = Buffer.concat(parts.map((part) => Buffer.from(part as string)));
    const header = Buffer.of(content.length & 0xff, content.length >> 8, 0, this.#number++);
    return writeAll(this.transport, Buffer.concat([header, content]));
  }

  async receive(): Promise<Buffer> {
    const header = await this.#read(4);
    this.#number = header[3]! + 1;
    return await this.#read(header.readUIntLE(0, 3));
  }

  switchTo(method: string): Promise<void> {
    return this.send([0xfe], `${method}\0`, CHALLENGE, [0]);
  }

  /** Over TLS the password comes as it is. Otherwise the client asks for a key, with `request`. */
  async expectPassword(request: number): Promise<void> {
    if (this.isEncrypted) return assert.deepEqual(await this.receive(), CLEAR);
    assert.deepEqual(await this.receive(), Buffer.of(request));
    await this.send([1], rsa.publicKey);
    const key = { key: rsa.privateKey, padding: constants.RSA_PKCS1_OAEP_PADDING };
    assert.deepEqual(xor(privateDecrypt(key, await this.receive()), CHALLENGE), CLEAR);
  }

  async #read(size: number): Promise<Buffer> {
    const bytes = Buffer.alloc(size);
    for (let filled = 0; filled < size;) {
      const count = await this.transport.read(bytes.subarray(filled));
      if (count === null) throw new Deno.errors.UnexpectedEof();
      filled += count;
    }
    return bytes;
  }
}

type Method = (server: StandIn, token: Buffer) => Promise<void>;

async function serve(listener: Deno.TcpListener, method: Method, hasTls = true): Promise<void> {
  await using opened = new AsyncDisposableStack();
  const socket = opened.use(await listener.accept());
  const server = new StandIn(socket);
  await server.send(
    "\n8.4.0\0",
    [1, 0, 0, 0],
    CHALLENGE.subarray(0, 8),
    [0, 0xff, hasTls ? 0xff : 0xff ^ SSL >> 8, 255, 2, 0, 0xff, 0xdf, 21],
    Buffer.alloc(10),
    CHALLENGE.subarray(8),
    `\0${CACHING}\0`,
  );
  let response = await server.receive();
  if (response.readUInt32LE() & SSL) {
    server.transport = opened.use(await startTls(socket, { role: "server", ...identity }));
    server.isEncrypted = true;
    response = await server.receive();
  }
  assert.equal(response.readUInt32LE() & UNWANTED, 0);
  const tokenAt = response.indexOf(0, 32) + 2;
  await method(server, response.subarray(tokenAt, tokenAt + response[tokenAt - 1]!));
  await server.send([0, 0, 0, 2, 0, 0, 0]);
  await server.send([0xff, 1, 4], "#HY000it got ", (await server.receive()).subarray(1, 10));
}

async function assertEnds(method: Method, query: string, message: RegExp): Promise<void> {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const serving = serve(listener, method).catch((error) => {
    if (!(error instanceof Deno.errors.UnexpectedEof)) throw error;
  });
  const url = `mysql://app:${encodeURIComponent(PASSWORD)}@127.0.0.1:${listener.addr.port}/db`;
  const caCerts = query.includes("VERIFY") ? [identity.cert] : undefined;
  await Promise.all([serving, assert.rejects(connect(`${url}?${query}`, { caCerts }), message)]);
}

Deno.test("a password that MySQL has cached is proved without TLS", () =>
  assertEnds(
    (server, token) => {
      const hash = sha256(Buffer.from(PASSWORD));
      assert.deepEqual(token, xor(hash, sha256(sha256(hash), CHALLENGE)));
      return server.send([1, 3]);
    },
    "ssl-mode=DISABLED",
    SIGNED_IN,
  ));

const ASKING_FOR_THE_PASSWORD: Record<string, Method> = {
  async [CACHING](server) {
    await server.send([1, 4]);
    await server.expectPassword(2);
  },
  async sha256_password(server) {
    await server.switchTo("sha256_password");
    await server.expectPassword(1);
  },
};

for (const [name, method] of Object.entries(ASKING_FOR_THE_PASSWORD)) {
  Deno.test(`${name} works over TLS, and without it only if that is allowed`, async () => {
    await assertEnds(method, "", SIGNED_IN);
    await assertEnds(method, "ssl-mode=DISABLED&allowPublicKeyRetrieval=true", SIGNED_IN);
    await assertEnds(method, "ssl-mode=DISABLED", /needs TLS, or allowPublicKeyRetrieval=true/);
  });
}

Deno.test("mysql_clear_password works only if it is allowed", async () => {
  const method: Method = async (server) => {
    await server.switchTo("mysql_clear_password");
    assert.deepEqual(await server.receive(), CLEAR);
  };
  await assertEnds(method, "ssl-mode=VERIFY_IDENTITY&allowCleartextPasswords=true", SIGNED_IN);
  await assertEnds(method, "ssl-mode=DISABLED", /allow that with allowCleartextPasswords=true/);
});

Deno.test("TLS that is asked of a MySQL server is never left out", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  for (const query of ["ssl-mode=REQUIRED", "ssl=true"]) {
    const url = `mysql://app@127.0.0.1:${listener.addr.port}/db?${query}`;
    await Promise.all([
      assert.rejects(serve(listener, () => assert.fail(query), false), Deno.errors.UnexpectedEof),
      assert.rejects(connect(url), { kind: "connection", message: /does not support secure/ }),
    ]);
  }
});

Deno.test("a way to sign in that we lack is named", () =>
  assertEnds(
    (server) => server.switchTo("client_ed25519"),
    "ssl-mode=DISABLED",
    /signs in by client_ed25519, which is not supported$/,
  ));

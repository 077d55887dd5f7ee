import assert from "node:assert/strict";
import * as io from "../../io/mod.ts";
import type { ScopeCase, ScopeSubject } from "../support/scope_case.ts";
import { socketPair } from "../support/socket_pair.ts";
import { tempDir } from "../support/temp_dir.ts";

const byte = () => new Uint8Array(1);

function overSocket<T extends ScopeSubject["resource"]>(
  type: string,
  wrap: (socket: Deno.TcpConn) => T,
  use: (resource: T) => unknown,
): ScopeCase {
  return {
    type,
    release: "async",
    async open(fixtures) {
      const { near, far } = fixtures.use(await socketPair());
      const resource = wrap(near);
      return {
        resource,
        use: () => use(resource),
        assertReleased: async () => assert.equal(await far.read(byte()), null),
        killPeer: () => far.close(),
      };
    },
  };
}

export const scopeCases: ScopeCase[] = [
  overSocket("LimitedTransport", (socket) => io.withReadLimit(socket, 1), (it) => it.write(byte())),
  overSocket(
    "TimedTransport",
    (socket) => io.withTimeout(socket, { deadline: 60_000 }),
    (it) => it.read(byte()),
  ),
  overSocket("BufferedReader", (socket) => new io.BufferedReader(socket), (it) => it.readLine()),
  overSocket("BufferedWriter", (socket) => new io.BufferedWriter(socket), (it) => it.write("a")),
  overSocket("StreamReader", (socket) => io.fromStream(socket.readable), (it) => it.read(byte())),
  overSocket("StreamWriter", (socket) => io.fromStream(socket.writable), (it) => it.write(byte())),
  {
    ...overSocket("BufferedReader", io.buffered, (it) => it.reader.readLine()),
    variant: "buffered()",
  },
  {
    type: "AtomicFile",
    release: "async",
    async open(fixtures) {
      const { path } = fixtures.use(tempDir());
      const resource = await io.createAtomicFile(`${path}/file`);
      await resource.write("never committed");
      return {
        resource,
        use: () => resource.write("a"),
        assertReleased: () => assert.deepEqual([...Deno.readDirSync(path)], []),
      };
    },
  },
];

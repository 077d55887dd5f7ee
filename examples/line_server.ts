// A line server that no client can hold for long or flood, and three clients that try.
//
//   deno run --allow-net=127.0.0.1 examples/line_server.ts
import {
  buffered,
  ReadLimitError,
  TimeoutError,
  withReadLimit,
  withTimeout,
} from "@scopekit/core/io";

async function serve(conn: Deno.Conn): Promise<void> {
  await using client = buffered(
    withReadLimit(withTimeout(conn, { read: 1_000, write: 1_000 }), 32),
  );
  try {
    for await (const line of client.reader.lines()) {
      await client.writer.write(`${line.toUpperCase()}\n`);
      await client.writer.flush();
    }
  } catch (error) {
    if (error instanceof ReadLimitError) await client.writer.write("too much\n");
    else if (error instanceof TimeoutError) await client.writer.write("too slow\n");
    else throw error;
  }
} // The last answer is flushed, and the socket closed, however the loop ended.

async function ask(port: number, text: string): Promise<string | null> {
  await using server = buffered(await Deno.connect({ port }));
  await server.writer.write(text);
  await server.writer.flush();
  return await server.reader.readLine();
}

using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
(async () => {
  for await (const conn of listener) serve(conn).catch(console.error);
})();

const { port } = listener.addr;
console.log("polite:", await ask(port, "hello\r\n"));
console.log("greedy:", await ask(port, "x".repeat(33)));
console.log("silent:", await ask(port, ""));

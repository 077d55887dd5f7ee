// Moves some bytes between an agent in this process and a server in another.
//
//   transfer.ts upload|download fetch|node [size, 1 GB by default]
//
// Prints the peak memory of each, in MB, as JSON.
import { readForm, serve, type Server, UserAgent } from "../../http/mod.ts";
import { peakMemory } from "../support/peak_memory.ts";
import { startServer } from "./start_server.ts";

const SIZE = Number(Deno.args[2] ?? 1e9);
const CHUNK = crypto.getRandomValues(new Uint8Array(62_500));

function* content(): Iterable<Uint8Array> {
  for (let sent = 0; sent < SIZE; sent += CHUNK.length) yield CHUNK;
}

function* multipart(boundary: string): Iterable<Uint8Array | string> {
  yield `--${boundary}\r\nContent-Disposition: form-data; name="file"; filename="big"\r\n\r\n`;
  yield* content();
  yield `\r\n--${boundary}--\r\n`;
}

async function count(stream: ReadableStream<Uint8Array>): Promise<void> {
  let received = 0;
  for await (const chunk of stream) received += chunk.length;
  if (received !== SIZE) throw new Error(`Received ${received} bytes of ${SIZE}`);
}

async function runServer(): Promise<void> {
  await using server: Server = await serve({ listen: [{ port: 0 }] }, async (request) => {
    if (request.url.endsWith("/download")) return new Response(ReadableStream.from(content()));
    await readForm(request, { maxSize: Infinity, onFile: ({ readable }) => count(readable) });
    return Response.json(peakMemory());
  });
  console.log(server.urls[0]);
  await server.finished;
}

async function runAgent(direction: string, transport: string): Promise<void> {
  await using server = await startServer(import.meta.filename!, ["serve", transport, `${SIZE}`]);
  await using agent = new UserAgent({ reasonPhrases: transport === "node" });
  if (direction === "download") await count((await agent.fetch(`${server.url}/download`)).body!);
  const boundary = crypto.randomUUID();
  const response = await agent.request("POST", server.url, {
    headers: { "content-type": `multipart/form-data; boundary=${boundary}` },
    body: direction === "upload" ? multipart(boundary) : `--${boundary}--`,
  });
  console.log(JSON.stringify({ server: await response.json(), agent: peakMemory() }));
}

await (Deno.args[0] === "serve" ? runServer() : runAgent(Deno.args[0]!, Deno.args[1]!));

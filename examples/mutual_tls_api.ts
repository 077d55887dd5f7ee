// An API that knows its callers by their certificates, and a client that rides out its bad moments.
//
//   deno run --allow-net examples/mutual_tls_api.ts
import { HttpError, serve, StatusError, UserAgent } from "@scopekit/core/http";
import { createAuthority } from "@scopekit/core/tls";

const authority = await createAuthority();
const caCerts = [authority.cert];
const issueServerPair = () => authority.issue({ hostnames: ["127.0.0.1"] });

let requests = 0;
await using server = await serve({
  listen: [{ port: 0, tls: { ...await issueServerPair(), caCerts, requireClientCert: true } }],
  headersTimeout: 10_000,
  maxConnections: 1_000,
}, (request, { peerCertificate }) => {
  if (++requests <= 2) throw new HttpError(503, "Warming up");
  const book = new URL(request.url).searchParams.get("book");
  if (book !== "Emma") throw new HttpError(404, "No such book");
  return new Response(`3 copies of ${book} for ${peerCertificate?.hostnames[0]}`);
});

await using agent = new UserAgent({
  baseUrl: `${server.urls[0]}/v1`,
  caCerts,
  ...await authority.issue({ hostnames: ["till-7"] }),
  retry: 3,
  checkStatus: true,
  timeout: 30_000,
});

async function printStock(book: string): Promise<void> {
  try {
    await using response = await agent.request("GET", "stock", { query: { book } });
    console.log(await response.text());
  } catch (error) {
    if (!(error instanceof StatusError)) throw error;
    console.log(`${book}: ${error.status} ${error.body}`);
  }
}

await printStock("Emma");
console.log(`That took ${requests} requests`);

// A renewal drops no connection.
server.setCertificate(await issueServerPair());
await printStock("Sanditon");

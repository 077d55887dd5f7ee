// Holds everything that verifies a peer to the verdict of `openssl verify -auth_level 2`.
import assert from "node:assert/strict";
import { UserAgent } from "../../http/mod.ts";
import * as sql from "../../sql/mod.ts";
import { connect, type ConnectOptions, TlsError } from "../../tls/mod.ts";
import { needsRedial, TlsClient } from "../../tls/trust/mod.ts";
import { run } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { type Chain, CHAINS } from "./chains.ts";
import { Openssl } from "./openssl.ts";
import { ENGINES, listenLocally } from "./support.ts";

type Verdict = "trusted" | "untrusted" | "expired" | "hostname" | "handshake";

interface Verifier {
  name: string;
  /** Whether it leaves the chain to the runtime, and so can only repeat what that says. */
  isBlind?: boolean;
  judges: "sslserver" | "sslclient";
  /** Throws if it refuses the chain, which the server at `port` presents. */
  check(chain: Chain, port: number): Promise<unknown>;
}

const PRESENT_ANYTHING = ["-cipher", "DEFAULT:@SECLEVEL=0"];
const engines = ENGINES.filter(({ ignore }) => !ignore);

const VERIFIERS: Verifier[] = [
  ...[{ name: "default", engine: undefined }, ...engines].map(({ name, engine }): Verifier => ({
    name,
    isBlind: name === "native",
    judges: "sslserver",
    async check({ caCerts }, port) {
      await using _ = await connect({ hostname: "localhost", port, caCerts, engine });
    },
  })),
  ...engines.filter(({ name }) => name !== "native").map(({ name, engine }): Verifier => ({
    name: `${name} listener`,
    judges: "sslclient",
    check: (chain) => admit(chain, engine),
  })),
  ...([undefined, "node", "native"] as const).map((engine): Verifier => ({
    name: engine === "native" ? "fetch" : `agent on ${engine ?? "its default"}`,
    isBlind: engine === "native",
    judges: "sslserver",
    async check({ caCerts }, port) {
      // Where fetch could only be wrong, it is not to be had.
      const isOffered = engine !== "native" || new TlsClient({ caCerts }).runtimeOptions;
      await using agent = new UserAgent({ caCerts, engine: isOffered ? engine : "node" });
      await using response = await agent.request("GET", `https://localhost:${port}/`);
      assert.equal(response.status, 200);
    },
  })),
  { name: "sql", judges: "sslserver", check: openDatabase },
  { name: "sql, after an SSLRequest", judges: "sslserver", check: startAsDatabase },
];

const DIFFERENCES: [why: string, chains: RegExp, verifiers: RegExp, verdict: Verdict][] = [
  [
    "An authority in caCerts need not be a root, as with -partial_chain.",
    /^an intermediate alone/,
    /./,
    "trusted",
  ],
  ["GnuTLS lets any certificate be pinned.", /^an issued leaf alone/, /^gnutls/, "trusted"],
  ["GnuTLS refuses this before we are asked.", /not for signing/, /^gnutls/, "handshake"],
  [
    "The runtime cannot tell that a client holds such a key.",
    /^a version 1 leaf/,
    /^node listener/,
    "untrusted",
  ],
  ["rustls does not parse version 1.", /^a version 1 leaf/, /^(native|fetch)/, "untrusted"],
  [
    "Only sql takes a common name for a host, as libpq does.",
    /^a version 1 leaf|common name/,
    /^(?!sql|.*listener)/,
    "hostname",
  ],
  [
    "rustls cannot check these, and refuses them.",
    /longest salt|^a permitted subject/,
    /^(native|fetch)/,
    "untrusted",
  ],
  [
    "rustls refuses an authority as a leaf, so no default uses it here.",
    /req -x509/,
    /^native/,
    "untrusted",
  ],
  [
    "rustls ignores key usage, and shows us no intermediate.",
    /^an intermediate without keyCertSign/,
    /^(native|fetch)/,
    "trusted",
  ],
  ["fetch does not even show the server's own.", /not for signing|same host/, /^fetch/, "trusted"],
  [
    "rustls ignores a root's path length, which only that root can overstep.",
    /root that allows none/,
    /^(default|native|fetch)/,
    "trusted",
  ],
];

/** OpenSSL finds a request in the user's name and answers it, so only a refusal is a `TlsError`. */
async function openDatabase({ caCerts }: Chain, port: number) {
  const user = encodeURIComponent("\nGET / HTTP/1.0\n\n");
  const url = `postgres://${user}@localhost:${port}/?sslmode=verify-full&sslnegotiation=direct`;
  await assert.rejects(sql.connect(url, { caCerts }), (error: Error) => {
    if (findTlsError(error)) throw error;
    return true;
  });
}

async function startAsDatabase({ caCerts }: Chain, port: number) {
  const client = new TlsClient({ caCerts, systemCerts: false, commonNameAsHost: true });
  const start = async (): Promise<void> => {
    await client.start(await Deno.connect({ port }), { hostname: "localhost", hasAnswered: true })
      .then(
        (session) => session.close(),
        (error) => needsRedial(error) ? start() : Promise.reject(error),
      );
  };
  await start();
}

async function admit({ identity, caCerts }: Chain, engine: ConnectOptions["engine"]) {
  const refusal = new AbortController();
  await using listener = listenLocally({
    engine,
    requireClientCert: true,
    caCerts,
    onHandshakeError: (error) => refusal.abort(error),
  });
  await using _client = Openssl.client(listener.port, presenting(identity.cert), identity);
  await using _session = await listener.accept({ signal: refusal.signal });
}

function presenting(cert: string): string[] {
  const hasMore = cert.indexOf("-----BEGIN") !== cert.lastIndexOf("-----BEGIN");
  return [...PRESENT_ANYTHING, ...hasMore ? ["-cert_chain", "rest.pem"] : []];
}

async function askOpenssl({ identity, caCerts }: Chain, purpose: string): Promise<Verdict> {
  using folder = tempDir();
  await Deno.writeTextFile(`${folder.path}/ca.pem`, caCerts.join(""));
  await Deno.writeTextFile(`${folder.path}/chain.pem`, identity.cert);
  const { code, stderr } = await run("openssl", [
    ...["verify", "-auth_level", "2", "-purpose", purpose],
    ...purpose === "sslserver" ? ["-verify_hostname", "localhost"] : [],
    ...["-trusted", "ca.pem", "-untrusted", "chain.pem", "chain.pem"],
  ], { cwd: folder.path });
  if (code === 0) return "trusted";
  assert.match(stderr, /verification failed/);
  if (/has expired|not yet valid/.test(stderr)) return "expired";
  return /hostname mismatch/.test(stderr) ? "hostname" : "untrusted";
}

function findTlsError(error: unknown): TlsError | undefined {
  if (error instanceof TlsError) return error.reason === "truncated" ? undefined : error;
  return error instanceof Error ? findTlsError(error.cause) : undefined;
}

for (const [kind, make] of Object.entries(CHAINS)) {
  Deno.test(`the verdict on ${kind}`, async () => {
    const chain = await make();
    const { identity, says } = chain;
    await using server = await Openssl.server(
      identity,
      "-www",
      "-alpn",
      "http/1.1,postgresql",
      ...presenting(identity.cert),
    );
    const [sslserver, sslclient] = await Promise.all(
      [askOpenssl(chain, "sslserver"), askOpenssl(chain, "sslclient")],
    );
    const wrong = await Promise.all(VERIFIERS.map(async ({ name, isBlind, judges, check }) => {
      const difference = DIFFERENCES
        .find(([, chains, verifiers]) => chains.test(kind) && verifiers.test(name));
      const expected = difference?.[3] ?? { sslserver, sslclient }[judges];
      const error = await check(chain, server.port).then(
        () => undefined,
        (error) => findTlsError(error) ?? Promise.reject(error),
      );
      const verdict = error?.reason ?? "trusted";
      if (verdict !== expected) return `${name}: ${verdict}, not ${expected} (${error?.message})`;
      const isExplained = !error || isBlind || difference || (says?.test(error.message) ?? true);
      return isExplained ? [] : `${name}: "${error.message}" does not say ${says}`;
    }));
    assert.deepEqual(wrong.flat(), []);
  });
}

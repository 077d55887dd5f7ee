// Databases over TLS on the oldest Deno, which has no node engine. Only .ci/run installs it.
import assert from "node:assert/strict";
import { run } from "../support/run.ts";
import { caCerts, hasGnutls, identities, listenLocally } from "./support.ts";

const oldest = Deno.env.get("TEST_OLDEST_DENO");

Deno.test("the oldest Deno starts TLS as a database client", {
  ignore: !oldest || !hasGnutls,
}, async () => {
  await using server = listenLocally();
  const stdin = `import { TlsClient } from "${import.meta.resolve("../../tls/trust/mod.ts")}";
    const alone = (caCerts) => ({ caCerts, systemCerts: false, commonNameAsHost: true });
    const [ours, others] = ${JSON.stringify([caCerts, [identities.untrusted.cert]])};
    for (const options of [alone(ours), alone(others), { verify: "none" }]) {
      console.log(await new TlsClient(options)
        .start(await Deno.connect({ port: ${server.port} }), { hostname: "localhost" })
        .then((session) => session.close().then(() => session.engine), (error) => error.name));
    }`;
  const visit = async (...permissions: string[]) => {
    const args = ["run", "--no-config", "--allow-net", "--allow-read", ...permissions, "-"];
    const { stdout, stderr } = await run(oldest!, args, { stdin });
    return stdout.trim().replaceAll("\n", " ") || stderr;
  };
  assert.equal(await visit("--allow-ffi"), "gnutls TlsError gnutls");
  assert.equal(await visit(), "native TlsError NotSupported");
});

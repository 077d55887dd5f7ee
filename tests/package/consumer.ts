// A user's program: `consumer.ts <module,…> [folder] [postgres URL]` prints each name through its module.
import { http, io, sql, stasher, tls, trackResources, xml } from "@scopekit/core";

const [names = "", folder, postgres] = Deno.args;

const USES: Record<string, () => Promise<unknown>> = {
  async io() {
    await using reader = new io.BufferedReader(io.fromStream(new Blob(["io\r\nrest"]).stream()));
    return await reader.readLine();
  },
  async tls() {
    const identity = await tls.createSelfSigned({ hostnames: ["127.0.0.1"] });
    await using listener = await tls.listen({ hostname: "127.0.0.1", port: 0, ...identity });
    const connecting = tls.connect({
      hostname: "127.0.0.1",
      port: listener.addr.port,
      caCerts: [identity.cert],
    });
    for await (const accepted of listener) {
      await using server = new io.BufferedWriter(accepted);
      await using client = new io.BufferedReader(await connecting);
      await server.write("tls\n");
      await server.flush();
      return await client.readLine();
    }
    throw new Error("The listener ended");
  },
  async http() {
    await using server = await http.serve(
      { listen: [{ port: 0, tls: "self-signed" }] },
      () => new Response("http"),
    );
    await using agent = new http.UserAgent({ caCerts: [server.certificate], cookies: true });
    return await (await agent.fetch(server.urls[0]!)).text();
  },
  async sql() {
    await using db = await sql.connect(
      postgres || (folder ? `sqlite:${folder}/test.db` : "sqlite::memory:"),
    );
    return (await db.transaction((tx) =>
      tx.queryOne<{ name: string }>("SELECT ? AS name", ["sql"])
    ))?.name;
  },
  async xml() {
    using document = xml.parse("<a><b>xml</b></a>");
    using reader = await document.readLock();
    return reader.evaluate("string(//b)");
  },
  async stasher() {
    await using client = await stasher.open(`${folder}/stash`);
    await client.put(new stasher.Transaction().create("name", "stasher"));
    using found = await client.get(["name"], { open: true });
    return await found.get("name")?.text();
  },
};

using _ = trackResources();
for (const name of names.split(",").filter((name) => name !== "")) console.log(await USES[name]!());

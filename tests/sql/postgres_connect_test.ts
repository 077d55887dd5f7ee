import assert from "node:assert/strict";
import { connect, createPool } from "../../sql/mod.ts";
import { createAuthority } from "../../tls/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { freePort } from "../support/free_port.ts";
import { HAS_POSTGRES, PostgresServer } from "../support/postgres_server.ts";
import { run, runDeno } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { column, postgresTest, rejection } from "./databases.ts";

Deno.test("a server of its own", { ignore: !HAS_POSTGRES }, async (t) => {
  const authority = await createAuthority();
  const { cert, key } = await authority.issue({ hostnames: ["127.0.0.1"] });
  await using server = await PostgresServer.start({
    settings: { ssl: "on", DateStyle: "German", standard_conforming_strings: "off" },
    files: { "server.crt": cert, "server.key": key },
  });
  const IS_ENCRYPTED = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

  await t.step("TLS trusts a private authority, given as an option or in the URL", async () => {
    using folder = tempDir();
    await Deno.writeTextFile(`${folder.path}/ca.pem`, authority.cert);
    await using byOption = await connect(server.url, { caCerts: [authority.cert] });
    await using byUrl = await connect(
      `${server.url}?sslmode=verify-full&sslrootcert=${folder.path}/ca.pem`,
    );
    for (const db of [byOption, byUrl]) assert.deepEqual(await column(db, IS_ENCRYPTED), [true]);
    const signal = AbortSignal.timeout(50);
    await assert.rejects(byOption.query("SELECT pg_sleep(60)", { signal }), {
      name: "TimeoutError",
    });
  });

  await t.step("TLS refuses another authority and another name", async () => {
    const stranger = await createAuthority();
    await rejection(connect(server.url, { caCerts: [stranger.cert] }), "connection");
    await rejection(connect(`${server.url}?sslmode=verify-full`), "connection");
    const byName = server.url.replace("127.0.0.1", "localhost");
    await rejection(connect(byName, { caCerts: [authority.cert] }), "connection");
    await using _ = await connect(`${byName}?sslmode=verify-ca`, { caCerts: [authority.cert] });
  });

  await t.step("the server's settings do not change how values are read", async () => {
    await using db = await connect(server.url);
    assert.equal(
      (await db.queryArrays("SELECT DATE '1990-06-01', '\\', ?", ["x"])).join(),
      "1990-06-01,\\,x",
    );
  });

  await t.step("a password with @ and / works, and shows in no error or log", async () => {
    using log = captureLog();
    const password = "hunter2@x/y:z%#?";
    await using admin = await connect(server.url);
    await admin.execute(`CREATE ROLE app LOGIN PASSWORD '${password}'`);
    const url = (secret: string, port = server.port) =>
      `postgresql://app:${secret}@127.0.0.1:${port}/postgres`;
    await using db = await connect(url(encodeURIComponent(password)));
    assert.deepEqual(await column(db, "SELECT current_user"), ["app"]);
    const errors = [
      await rejection(connect(url("hunter2-wrong")), "connection"),
      await rejection(connect(url("hunter2", freePort())), "connection"),
      await connect(url(password)).catch((error) => error),
    ];
    assert.match(errors[2].message, /percent-encode/);
    assert.doesNotMatch(Deno.inspect([errors, log.records, db], { depth: 10 }), /hunter2/);
  });

  await t.step("a pool outlasts a restart", async () => {
    await using pool = createPool(server.url, { max: 1 });
    await pool.query("SELECT 1");
    await server.stop();
    await rejection(pool.query("SELECT 1"), "connection");
    await server.start();
    assert.deepEqual(await column(pool, "SELECT 1"), [1]);
  });
});

postgresTest(
  "only --allow-net is needed, PG* variables have no say, and notices are not printed",
  async (_, { url }) => {
    const stdin = `
    import { connect } from "${import.meta.resolve("../../sql/mod.ts")}";
    await using db = await connect(Deno.args[0]);
    await db.execute("DROP TABLE IF EXISTS missing");
    console.log((await db.queryArrays("SELECT 1")).join());`;
    const env = { PGPORT: "1", PGSSLMODE: "verify-full", PGTARGETSESSIONATTRS: "standby" };
    for (const permissions of ["--allow-net", "-A"]) {
      const result = await runDeno(["run", "--quiet", "--no-prompt", permissions, "-", url], {
        stdin,
        env,
      });
      assert.deepEqual(result, { code: 0, stdout: "1\n", stderr: "" });
    }
  },
);

Deno.test("a signal ends the wait for a server that never answers", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const controller = new AbortController();
  const connecting = connect(`postgres://u@127.0.0.1:${listener.addr.port}/`, {
    signal: controller.signal,
  });
  using _ = await listener.accept();
  controller.abort(new Error("enough"));
  await assert.rejects(connecting, /enough/);
});

Deno.test("a version 1 certificate is trusted only if the authority really signed it", {
  ignore: !HAS_POSTGRES,
}, async () => {
  using folder = tempDir();
  const read = (name: string) => Deno.readTextFileSync(`${folder.path}/${name}`);
  const key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes";
  for (
    const command of [
      `req -x509 ${key} -subj /CN=Authority -keyout real.key -out real.crt`,
      `req -x509 ${key} -subj /CN=Authority -keyout twin.key -out twin.crt`,
      `req -new ${key} -subj /CN=localhost -keyout server.key -out server.csr`,
      "x509 -req -in server.csr -CA real.crt -CAkey real.key -out server.crt",
    ]
  ) assert.equal((await run("openssl", command.split(" "), { cwd: folder.path })).code, 0);
  await using server = await PostgresServer.start({
    settings: { ssl: "on" },
    files: { "server.crt": read("server.crt"), "server.key": read("server.key") },
  });
  const url = server.url.replace("127.0.0.1", "localhost");
  await using db = await connect(url, { caCerts: [read("real.crt")] });
  assert.deepEqual(await column(db, "SHOW ssl"), ["on"]);
  await rejection(connect(url, { caCerts: [read("twin.crt")] }), "connection");
  await rejection(
    connect(`${url}?sslmode=verify-ca&sslrootcert=${folder.path}/twin.crt`),
    "connection",
  );
});

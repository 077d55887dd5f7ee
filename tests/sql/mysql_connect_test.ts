// URLs, TLS, and servers that are not set up as the shared one is.
import assert from "node:assert/strict";
import { connect, createPool, defineTable } from "../../sql/mod.ts";
import { createAuthority } from "../../tls/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { freePort } from "../support/free_port.ts";
import { hasMysqlServer, MysqlServer } from "../support/mysql_server.ts";
import { tempDir } from "../support/temp_dir.ts";
import { column, IN_THE_CLEAR, mysqlTest, rejection } from "./databases.ts";

Deno.test("a MySQL server of its own", { ignore: !hasMysqlServer() }, async (t) => {
  using folder = tempDir();
  const authority = await createAuthority();
  const files = { ca: authority.cert, ...await authority.issue({ hostnames: ["127.0.0.1"] }) };
  const names = ["ca", "cert", "key"] as const;
  for (const name of names) await Deno.writeTextFile(`${folder.path}/${name}`, files[name]);
  const sslFiles = names.map((name) => `ssl-${name}=${folder.path}/${name}`);
  await using server = await MysqlServer.start([
    ...sslFiles.map((setting) => `--${setting}`),
    `--socket=${folder.path}/socket`,
    "--sql-mode=NO_BACKSLASH_ESCAPES,PIPES_AS_CONCAT",
    "--character-set-server=gbk",
    // MySQL 8.4 does not have this one.
    "--loose-skip-character-set-client-handshake",
    "--autocommit=0",
    "--completion-type=CHAIN",
    "--max-allowed-packet=64M",
    "--max-prepared-stmt-count=8",
    "--init-connect=SET sql_select_limit = 1",
  ]);
  const isEncrypted = async (query: string, caCerts?: string[], url = server.url) => {
    await using db = await connect(`${url}?${query}`, { caCerts });
    return (await db.queryOne("SHOW SESSION STATUS LIKE 'Ssl_cipher'"))!.Value !== "";
  };
  await using admin = await connect(server.url);

  await t.step("TLS is used where the server has it, unless it is turned off", async () => {
    for (
      const query of ["", "ssl-mode=REQUIRED", "sslmode=require", "tls=skip-verify", sslFiles[0]!]
    ) {
      assert.ok(await isEncrypted(query), query);
    }
    assert.ok(await isEncrypted("ssl=true", [authority.cert]));
    assert.ok(!await isEncrypted("ssl-mode=DISABLED"));
    assert.ok(!await isEncrypted(`socket=${folder.path}/socket`));
    const signal = AbortSignal.timeout(50);
    await assert.rejects(admin.query("SELECT SLEEP(60)", { signal }), { name: "TimeoutError" });
  });

  await t.step("TLS refuses another authority and another name", async () => {
    const stranger = await createAuthority();
    await rejection(isEncrypted("ssl-mode=REQUIRED", [stranger.cert]), "connection");
    for (
      const query of [
        "ssl-mode=VERIFY_IDENTITY",
        "sslaccept=strict",
        'ssl={"rejectUnauthorized":true}',
      ]
    ) {
      await rejection(isEncrypted(query), "connection");
    }
    const byName = server.url.replace("127.0.0.1", "localhost");
    await rejection(isEncrypted("", [authority.cert], byName), "connection");
    assert.ok(await isEncrypted("ssl-mode=VERIFY_CA", [authority.cert], byName));
  });

  await t.step("a password with @ and / works, and shows in no error or log", async () => {
    using log = captureLog();
    const password = "hunter2@x/y:z%#?é";
    await admin.executeDirectly(`CREATE USER app IDENTIFIED BY '${password}' REQUIRE X509;
      GRANT ALL ON tester.* TO app`);
    const url = (secret: string, port = server.port) =>
      `mariadb://app:${secret}@127.0.0.1:${port}/tester?${sslFiles.join("&")}`;
    await using db = await connect(url(encodeURIComponent(password)));
    assert.deepEqual(await column(db, "SELECT CURRENT_USER() UNION SELECT 'more'"), [
      "app@%",
      "more",
    ]);
    const errors = [
      await rejection(connect(url("hunter2")), "connection"),
      await rejection(connect(url("hunter2", freePort())), "connection"),
      await connect(url(password)).catch((error) => error),
      await rejection(admin.execute("CREATE USER a b IDENTIFIED BY 'hunter2'"), "syntax"),
    ];
    assert.equal(errors[0].code, "ER_ACCESS_DENIED_ERROR");
    assert.match(errors[2].message, /percent-encode/);
    assert.doesNotMatch(Deno.inspect([errors, log.records], { depth: 10 }), /hunter2/);
  });

  await t.step(
    "the server's defaults change no value and no commit, and its sql_mode stays",
    async () => {
      assert.deepEqual(await admin.queryArrays("SELECT '\\' || ?, @@sql_mode", ["😀"]), [
        ["\\😀", "PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES,STRICT_ALL_TABLES"],
      ]);
      await using pool = createPool(`${server.url}?connection_limit=1&charset=utf8mb4`);
      await pool.execute("CREATE TABLE t(a INTEGER)");
      await pool.transaction((tx) => tx.execute("INSERT INTO t VALUES (1)"));
      await pool.execute("INSERT INTO t VALUES (2)");
      assert.deepEqual(await column(admin, "SELECT a FROM t"), [1, 2]);
      const ids = await Promise.all([1, 2].map(() => column(pool, "SELECT CONNECTION_ID()")));
      assert.deepEqual(ids[0], ids[1]);
    },
  );

  await t.step("connections share a small limit on compiled statements", async () => {
    await using first = await connect(server.url);
    await using second = await connect(server.url);
    for (let at = 0; at < 10; at++) {
      for (const db of [first, second]) await db.query(`SELECT ? + ${at}`, [1]);
      await using other = await connect(`${server.url}?ssl-mode=DISABLED`);
      assert.deepEqual(await column(other, "SELECT ?", [at]), [at]);
    }
    // When others fill the server anyway, a connection gives up its own.
    await admin.execute("SET GLOBAL max_prepared_stmt_count = 16000");
    await using greedy = await connect(server.url);
    await admin.execute("SET GLOBAL max_prepared_stmt_count = 8");
    for (let at = 0; at < 20; at++) {
      assert.deepEqual(await column(greedy, `SELECT ? + ${at}`, [1]), [at + 1]);
    }
    await admin.execute("SET GLOBAL max_prepared_stmt_count = 16000");
  });

  await t.step("a typed table's rows fit a packet of 1 MB", async () => {
    await admin.executeDirectly(`SET GLOBAL max_allowed_packet = 1048576;
      CREATE TABLE notes(id INTEGER PRIMARY KEY, text TEXT) CHARACTER SET utf8mb4`);
    await using db = await connect(`${server.url}?ssl-mode=DISABLED`);
    await admin.execute("SET GLOBAL max_allowed_packet = 67108864");
    const columns = { id: { type: "int", primaryKey: true }, text: {} } as const;
    const rows = Array.from({ length: 50 }, (_, id) => ({ id, text: "€".repeat(10_000) }));
    assert.deepEqual(await defineTable({ name: "notes", columns }).on(db).insertMany(rows), rows);
  });

  await t.step("a URL chooses the collation", async () => {
    await using db = await connect(`${server.url}?useSSL=false&collation=utf8mb4_bin`);
    assert.deepEqual(await column(db, "SELECT 'a' = ?", ["A"]), [0]);
  });

  await t.step("a value longer than a packet goes both ways", async () => {
    await using db = await connect(`${server.url}?ssl-mode=DISABLED`);
    // With the rest of its command, the first fills a packet exactly.
    for (const size of [0xff_ffff - 23, 0x100_0100]) {
      const bytes = new Uint8Array(size).fill(7, -3);
      const [back] = await column(db, "SELECT CAST(? AS BINARY)", [bytes]) as Uint8Array[];
      assert.deepEqual([back!.length, ...back!.subarray(-4)], [size, 0, 7, 7, 7]);
    }
  });
});

mysqlTest("a server that asks for a file unbidden is hung up on", async (_, { url }) => {
  const real = new URL(url);
  using relay = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const heardAfterAsking = (async () => {
    using client = await relay.accept();
    using server = await Deno.connect({ hostname: real.hostname, port: Number(real.port) });
    server.readable.pipeTo(client.writable).catch(() => {});
    const buffer = new Uint8Array(4_096);
    for (let size; (size = await client.read(buffer)) !== null;) {
      if (new TextDecoder().decode(buffer.subarray(0, size)).includes("DO 1")) break;
      await server.write(buffer.subarray(0, size));
    }
    const path = new TextEncoder().encode(import.meta.filename);
    await client.write(Uint8Array.of(path.length + 1, 0, 0, 1, 0xfb, ...path));
    return await client.read(buffer);
  })();
  const relayed = url.replace(real.host, `127.0.0.1:${relay.addr.port}`);
  await using db = await connect(`${relayed}?${IN_THE_CLEAR}`);
  assert.match((await rejection(db.execute("DO 1"), "connection")).message, /local file/);
  assert.equal(await heardAfterAsking, null);
});

Deno.test("a MySQL URL that cannot be honoured is refused", async () => {
  const url = `mysql://app@127.0.0.1:${freePort()}/db`;
  const refusals = {
    "multipleStatements=true": /no parameter "multipleStatements"/,
    "ssl-mode=maybe": /ssl-mode must be one of/,
    "ssl=Amazon RDS": /say how to use TLS/,
    "ssl-mode=DISABLED&ssl-ca=ca.pem": /contradict/,
    "ssl-mode=DISABLED&ssl=true": /contradict/,
    "charset=latin1": /utf8mb4/,
    "collation=utf8mb4_bin,autocommit=0": /collation must be/,
    "allowCleartextPasswords=true&ssl-mode=REQUIRED": /whoever answers/,
    "timezone=Europe/Paris": /must be an offset/,
    "connect_timeout=soon": /whole number/,
  };
  for (const [query, message] of Object.entries(refusals)) {
    await assert.rejects(connect(`${url}?${query}`), message);
  }
  await assert.rejects(connect(url, { busyTimeout: 1 }), Deno.errors.NotSupported);
});

Deno.test("connecting to what is silent, or is not MySQL, ends", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const url = `mysql://app@127.0.0.1:${listener.addr.port}/db`;
  const refused = rejection(connect(url), "connection");
  using accepted = await listener.accept();
  await accepted.write(new TextEncoder().encode("220 mail.example ESMTP\r\n"));
  assert.match((await refused).message, /not a MySQL server/);
  await assert.rejects(connect(url, { signal: AbortSignal.timeout(20) }), { name: "TimeoutError" });
  assert.match(
    (await rejection(connect(`${url}?connectTimeout=20`), "connection")).message,
    /20 ms/,
  );
});

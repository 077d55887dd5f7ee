// URLs as libpq and other tools write them, and each road to a server that they can name.
import assert from "node:assert/strict";
import { trackResources } from "../../mod.ts";
import { connect, type ConnectOptions, createPool } from "../../sql/mod.ts";
import { createAuthority, listen } from "../../tls/mod.ts";
import { freePort } from "../support/free_port.ts";
import { HAS_POSTGRES, PostgresServer } from "../support/postgres_server.ts";
import { runDeno, runExample, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { column, postgresTest, rejection } from "./databases.ts";

const MOD = import.meta.resolve("../../sql/mod.ts");
const IS_ENCRYPTED = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

async function ask(url: string, query: string, options?: ConnectOptions): Promise<unknown> {
  await using db = await connect(url, options);
  return (await column(db, query))[0];
}

postgresTest("other tools' parameters are understood", async (_, { url, schema }) => {
  const bare = url.split("?")[0]!;
  const libpq = "gssencmode=disable&keepalives=1&keepalives_idle=30&target_session_attrs=any" +
    "&fallback_application_name=mine&sslmode=prefer&sslcompression=0&tcp_user_timeout=1000";
  assert.equal(await ask(`${bare}?${libpq}`, "SHOW application_name"), "mine");
  assert.equal(await ask(`${bare}?options=-c%20work_mem%3D5MB`, "SHOW work_mem"), "5MB");
  const prisma = `${bare}?schema=${schema}&pgbouncer=true&connection_limit=1&pool_timeout=0.01`;
  await using pool = createPool(prisma);
  await using lent = await pool.acquire();
  assert.deepEqual(await column(lent, "SELECT current_schema()"), [schema]);
  assert.deepEqual(await lent.query("SELECT name FROM pg_prepared_statements"), []);
  assert.match((await rejection(pool.acquire(), "busy")).message, /all 1 .* 10 ms/);

  for (const asking of ["gssencmode=require", "sslcrl=revoked.pem", "service=app"]) {
    await assert.rejects(connect(`${bare}?${asking}`), Deno.errors.NotSupported);
  }
  await assert.rejects(connect(`${bare}?target_session_attrs=master`), /one of any, read-write/);
  await assert.rejects(connect(`${bare}?port=http`), /port that is no number/);
  assert.match((await rejection(connect(`${bare}?wrok_mem=1`), "connection")).message, /wrok_mem/);
});

Deno.test("the roads to a server", { ignore: !HAS_POSTGRES }, async (t) => {
  using folder = tempDir();
  await Deno.chmod(folder.path, 0o777);
  const authority = await createAuthority();
  const identity = await authority.issue({ hostnames: ["localhost"] });
  const client = await authority.issue({ hostnames: ["certified"] });
  const files = { "ca.pem": authority.cert, "client.pem": client.cert, "client.key": client.key };
  for (const [name, text] of Object.entries(files)) {
    await Deno.writeTextFile(`${folder.path}/${name}`, text);
  }
  await using server = await PostgresServer.start({
    settings: { ssl: "on", ssl_ca_file: "ca.pem", unix_socket_directories: folder.path },
    files: {
      "server.crt": identity.cert,
      "server.key": identity.key,
      "ca.pem": authority.cert,
      "pg_hba.conf": "local all all trust\nhostssl all certified all trust clientcert=verify-ca\n" +
        "host all plain all password\nhost all all all scram-sha-256\n",
    },
  });
  const { port } = server;
  const url = server.url.replace("127.0.0.1", "localhost");
  const root = `sslrootcert=${folder.path}/ca.pem`;
  await using admin = await connect(url);

  await t.step("a Unix socket, with its port in any place", async () => {
    for (
      const rest of [
        `:${port}/postgres?host=${folder.path}`,
        `localhost:${port}/postgres?host=${folder.path}&sslmode=require`,
        `/postgres?host=${folder.path}&port=${port}`,
        `${encodeURIComponent(folder.path)}:${port}/postgres`,
      ]
    ) assert.equal(await ask(`postgres://postgres@${rest}`, "SELECT inet_client_addr()"), null);
  });

  await t.step("several hosts, of which the first is down or of the wrong kind", async () => {
    const down = `127.0.0.1:${freePort()}`;
    const several = url.replace("@", `@${down},`);
    assert.equal(await ask(`${several}?target_session_attrs=prefer-standby`, "SELECT 1"), 1);
    assert.equal(await ask(`${several}?load_balance_hosts=random`, "SELECT 1"), 1);
    for (const hosts of [url, several, url.replace(`:${port}`, `:${port},${down}`)]) {
      const error = await rejection(connect(`${hosts}?target_session_attrs=standby`), "connection");
      assert.match(error.message, /no server meets target_session_attrs=standby/);
    }
    const refused = await rejection(connect(`postgres://u@${down}/`), "connection");
    assert.ok(refused.message.includes(down));
  });

  await t.step("every sslmode", async () => {
    assert.equal(await ask(`${url}?sslmode=disable`, IS_ENCRYPTED), false);
    for (const mode of ["allow", "prefer", "require", `verify-ca&${root}`, `verify-full&${root}`]) {
      assert.equal(await ask(`${url}?sslmode=${mode}`, IS_ENCRYPTED), true);
    }
    const byAddress = `${url}?hostaddr=127.0.0.1&sslmode=verify-full&${root}`;
    assert.equal(await ask(byAddress, IS_ENCRYPTED), true);
    await rejection(connect(byAddress.replace("localhost", "db.test")), "connection");
    for (const strict of ["ssl=true", "sslmode=verify-ca", "sslmode=require&sslaccept=strict"]) {
      await rejection(connect(`${url}?${strict}`), "connection");
    }
  });

  await t.step("a pool's idle TLS session is no leak of the user's", async () => {
    await using pool = createPool(`${url}?sslmode=require`);
    using leaks = trackResources();
    assert.deepEqual([await column(pool, IS_ENCRYPTED), leaks.open], [[true], []]);
  });

  await t.step("channel binding, and a client's certificate", async () => {
    assert.equal(await ask(`${url}?sslmode=require&channel_binding=require`, IS_ENCRYPTED), true);
    await rejection(connect(`${url}?channel_binding=require`), "connection");
    await admin.execute("CREATE ROLE certified LOGIN");
    const certified = `postgres://certified@localhost:${port}/postgres?sslmode=verify-full&${root}`;
    await rejection(connect(certified), "connection");
    const pair = `sslcert=${folder.path}/client.pem&sslkey=${folder.path}/client.key`;
    assert.equal(await ask(`${certified}&${pair}`, "SELECT current_user"), "certified");
  });

  await t.step("sslnegotiation=direct, through a listener that ends TLS", async () => {
    await using listener = listen({ ...identity, port: 0, alpn: ["postgresql"] });
    const relaying = (async () => {
      for await (await using session of listener) {
        const onward = await Deno.connect({ hostname: "127.0.0.1", port });
        await Promise.allSettled([
          session.readable.pipeTo(onward.writable),
          onward.readable.pipeTo(session.writable),
        ]);
        return session.alpnProtocol;
      }
      return undefined;
    })();
    const direct = url.replace(`:${port}`, `:${listener.addr.port}`) +
      `?sslnegotiation=direct&sslmode=verify-full&channel_binding=disable&${root}`;
    assert.equal(await ask(direct, "SELECT 1"), 1);
    assert.equal(await relaying, "postgresql");
  });

  await t.step("sslnegotiation=direct, which the server itself takes from version 17", async () => {
    const direct =
      `${url}?sslnegotiation=direct&sslmode=verify-full&channel_binding=require&${root}`;
    const version = Number(await ask(url, "SHOW server_version_num"));
    if (version >= 170_000) assert.equal(await ask(direct, IS_ENCRYPTED), true);
    else await rejection(connect(direct), "connection");
  });

  await t.step("a password is prepared for SCRAM, and only for that", async () => {
    await admin.executeDirectly("CREATE ROLE prepared LOGIN; CREATE ROLE plain LOGIN");
    // A soft hyphen and a ligature; a decomposed accent; and one that SASLprep refuses.
    for (const password of ["a\u00ADﬁ\u00A0x", "e\u0301", "ﬁ😀"]) {
      for (const [role, method] of [["prepared", "scram-sha-256"], ["plain", "md5"]]) {
        await admin.executeDirectly(
          `SET password_encryption = '${method}'; ALTER ROLE ${role} PASSWORD '${password}'`,
        );
        const login = `postgres://${role}:${
          encodeURIComponent(password)
        }@localhost:${port}/postgres`;
        assert.equal(await ask(login, "SELECT current_user"), role);
      }
    }
  });

  await t.step("Node's switch for turning checks off has no say", async () => {
    const stdin = `import { connect } from "${MOD}";
      console.log(await connect(Deno.args[0]).then((db) => db.close(), (error) => error.kind));`;
    const env = { NODE_TLS_REJECT_UNAUTHORIZED: "0" };
    const program = runDeno(["run", "-A", "-", `${url}?sslmode=verify-full`], { stdin, env });
    assert.equal(await succeed(program), "connection\n");
  });

  await t.step("the ledger example runs over TLS", async () => {
    const output = await runExample("ledger.ts", [`${url}?sslmode=verify-full&${root}`]);
    assert.equal(output, await runExample("ledger.ts"));
  });
});

Deno.test("a connect that is aborted leaves nothing to keep the process alive", async () => {
  // It never accepts, and so never answers.
  using silent = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const stdin = `import { connect } from "${MOD}";
    for (const mode of ["disable", "require", "require&sslnegotiation=direct"]) {
      const url = "postgres://u@127.0.0.1:${silent.addr.port}/?connect_timeout=3600&sslmode=" + mode;
      await connect(url, { signal: AbortSignal.timeout(150) }).catch(({ name }) => console.log(name));
    }`;
  assert.equal(await succeed(runDeno(["run", "-A", "-"], { stdin })), "TimeoutError\n".repeat(3));
});

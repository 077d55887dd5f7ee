// Signing in to a real MySQL, with the certificates and keys that it makes for itself.
import assert from "node:assert/strict";
import { connect } from "../../sql/mod.ts";
import { MYSQLD } from "../support/mysql_server.ts";
import { column, IN_THE_CLEAR, rejection, sessionTest, type TestDatabase } from "./databases.ts";

const REAL_MYSQL = MYSQLD ? ["mysql"] as const : [];
const PASSWORD = "a password that is longer than the challenge, é";

/** A new account, whose password the server has not cached. */
async function createAccount(database: TestDatabase, method: string, password: string, rest = "") {
  const admin = await database.connect();
  const user = database.schema;
  await admin.execute(`CREATE USER ${user} IDENTIFIED WITH ${method} BY '${password}' ${rest}`);
  const url = Object.assign(new URL(database.url), { username: user, password, pathname: "" });
  return {
    async signIn(query: string): Promise<void> {
      await using db = await connect(`${url}?${query}`);
      // Stopping a statement signs in once more.
      const signal = AbortSignal.timeout(10);
      await assert.rejects(db.query("SELECT SLEEP(60)", { signal }), { name: "TimeoutError" });
      assert.deepEqual(await column(db, "SELECT CURRENT_USER()"), [`${user}@%`]);
    },
    [Symbol.asyncDispose]: async () => void await admin.execute(`DROP USER ${user}`),
  };
}

for (const method of ["caching_sha2_password", "sha256_password"]) {
  sessionTest(`${method} signs in over TLS, a socket or a key`, async (db, database) => {
    const [socket] = await column(db, "SELECT @@socket");
    for (const query of ["", `socket=${socket}`, IN_THE_CLEAR]) {
      for (const password of [PASSWORD, ""]) {
        await using account = await createAccount(database, method, password);
        await account.signIn(query);
      }
    }
  }, REAL_MYSQL);
}

sessionTest("without TLS or a key, only a cached password signs in", async (_, database) => {
  await using account = await createAccount(database, "caching_sha2_password", PASSWORD);
  await assert.rejects(account.signIn("ssl-mode=DISABLED"), /needs TLS, or allowPublicKey/);
  await account.signIn("");
  await account.signIn("ssl-mode=DISABLED");
}, REAL_MYSQL);

sessionTest("the server's own certificates verify, but name no host", async (db, database) => {
  const [folder] = await column(db, "SELECT @@datadir");
  const ca = `ssl-ca=${folder}ca.pem`;
  const own = `ssl-cert=${folder}client-cert.pem&ssl-key=${folder}client-key.pem`;
  await using account = await createAccount(database, "caching_sha2_password", "x", "REQUIRE X509");
  await account.signIn(`ssl-mode=VERIFY_CA&${ca}&${own}`);
  const refusal = async (query: string) =>
    (await rejection(account.signIn(query), "connection")).message;
  assert.match(await refusal(`ssl-mode=VERIFY_CA&${ca}`), /Access denied/);
  assert.match(await refusal(`${ca}&${own}`), /not for 127\.0\.0\.1/);
}, REAL_MYSQL);

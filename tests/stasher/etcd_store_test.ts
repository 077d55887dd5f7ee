import assert from "node:assert/strict";
import { open, Transaction } from "../../stasher/mod.ts";
import { createAuthority } from "../../tls/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { freePort } from "../support/free_port.ts";
import { hasProgram } from "../support/run.ts";
import { newerVersions } from "./etcd_versions.ts";
import { newRepository, sharedStoreContract } from "./shared_store_contract.ts";
import { storeContract } from "./store_contract.ts";
import { EtcdCluster } from "./support/etcd_cluster.ts";
import { commit, create, failure, pattern, Rig, take, textOf } from "./support/fixtures.ts";
import {
  assertHoldsSample,
  SAMPLE_REPOSITORY,
  sampleFile,
  upgradeInFits,
} from "./support/samples.ts";

const ignore = !hasProgram("etcd");

async function startOverTls(rig: Rig, ...more: string[]) {
  const folder = rig.folder();
  const authority = await createAuthority();
  const identity = await authority.issue({ hostnames: ["localhost", "127.0.0.1"] });
  for (const [name, pem] of Object.entries({ ...identity, ca: authority.cert })) {
    await Deno.writeTextFile(`${folder}/${name}`, pem);
  }
  const certificates = { caCerts: [authority.cert], ...identity };
  const tls = rig.use(Deno.createHttpClient({ ...certificates, http2: false }));
  const flags = [
    ...["--cert-file", `${folder}/cert`, "--key-file", `${folder}/key`],
    ...["--trusted-ca-file", `${folder}/ca`, "--bcrypt-cost", "4", ...more],
  ];
  const etcd = rig.use(await EtcdCluster.start({ size: 1, flags, tls }));
  return { etcd, certificates, tls, folder };
}

// One member is enough for what does not need a fault. cluster_test.ts has three.
Deno.test("the etcd store", { ignore }, async (t) => {
  await using etcd = await EtcdCluster.start({ size: 1 });
  const locate = () => newRepository(etcd.url);
  const neighbours = ["/stasher", "/stasher0", "/other/key"];
  for (const key of neighbours) {
    await etcd.call("kv/put", { key: btoa(key), value: btoa("theirs") });
  }

  await storeContract(t, locate);
  await sharedStoreContract(t, { kind: "etcd", locate });

  for (const format of [1, 2]) {
    await t.step(`the keys of format ${format} still open`, async () => {
      await using rig = new Rig();
      for (const pair of JSON.parse(await Deno.readTextFile(sampleFile("etcd.json", format)))) {
        await etcd.call("kv/put", pair);
      }
      const store = { url: etcd.url, repository: SAMPLE_REPOSITORY };
      if (format === 1) await upgradeInFits(await rig.store(store));
      await assertHoldsSample({ store });
      await rig.disposeAsync();
      const prefix = `/stasher/${SAMPLE_REPOSITORY}`;
      await etcd.call("kv/deleterange", { key: btoa(`${prefix}/`), range_end: btoa(`${prefix}0`) });
    });
  }

  await t.step("a record that cannot be decoded fails by name, and can be deleted", async () => {
    const store = locate();
    await using client = await open({ store });
    const key = btoa(`/stasher/${store.repository}/objects/a`);
    await etcd.call("kv/put", { key, value: btoa("x".repeat(20)) });
    await assert.rejects(textOf(client, "a"), failure("failed", /"a": it is damaged/));
    using found = await client.get(["a"]);
    await commit(client, new Transaction().delete("a", found.get("a")!.uuid));
  });

  await t.step("one repository's compaction spares another's backup", async () => {
    await using rig = new Rig();
    const quiet = await rig.store(locate()), busy = await rig.store({ ...locate(), history: 100 });
    await create(await rig.clientOn(quiet), "a");
    await using snapshot = await quiet.snapshot();
    const client = await rig.clientOn(busy);
    for (const name of ["a", "b", "c"]) await create(client, name).then(() => busy.tidy());
    assert.equal((await snapshot.records("")).length, 1);
  });

  await newerVersions(t, etcd);

  await t.step("other applications' keys are as they were", async () => {
    const all = await etcd.call("kv/range", { key: "AA==", range_end: "AA==", keys_only: true });
    const others = all.kvs.filter(({ key }: { key: string }) =>
      !atob(key).startsWith("/stasher/test_")
    );
    assert.deepEqual(
      others.map(({ key, version }: Record<string, string>) => [atob(key!), version]),
      neighbours.toSorted().map((key) => [key, "1"]),
    );
  });

  await t.step("a compaction by others loses nothing of a quiet repository", async () => {
    const store = locate();
    await using rig = new Rig();
    const opened = await rig.store(store);
    const { revision } = await opened.head();
    await etcd.compact();
    await etcd.compact();
    for await (const page of opened.follow(revision, new AbortController().signal)) {
      assert.deepEqual([page.lost, page.revision > revision], [false, true]);
      break;
    }
  });

  await t.step("a member that is down is passed over", async () => {
    const url = etcd.url.replace("//", `//127.0.0.1:${freePort()},`);
    for (let i = 0; i < 4; i++) {
      await using client = await open({ store: newRepository(url) });
      await create(client, "a");
    }
  });

  await t.step(
    "a newer format, limits that etcd cannot keep and bad options are refused",
    async () => {
      const store = locate();
      await assert.rejects(
        open({ store, limits: { maxObjects: 111 } }),
        /at most 110 on this store/,
      );
      const key = btoa(`/stasher/${store.repository}/state`);
      await etcd.call("kv/put", { key, value: btoa('{"format":3}') });
      await assert.rejects(open({ store }), failure("failed", /stored format 3/));
      await etcd.call("kv/put", { key, value: btoa("theirs") });
      await assert.rejects(open({ store }), failure("failed", /not stasher's/));
      await assert.rejects(open({ store: { ...store, caCerts: [] } }), /certificates need etcds/);
      await assert.rejects(open({ store: { ...store, username: "a" } }), /go together/);
      await assert.rejects(open(`${etcd.url}/path`), /no path or query/);
      await assert.rejects(open(etcd.url.replace("//", "//a:b@")), /Give no username/);
      const peers = etcd.members[0]!.peerUrl.replace("http", "etcd");
      await assert.rejects(open(peers), /port for clients/);
    },
  );
});

Deno.test(
  "sustained updates stay within etcd's quota, which otherwise gives full",
  { ignore },
  async () => {
    await using rig = new Rig();
    rig.use(captureLog());
    const quota = 6_000_000;
    const flags = ["--quota-backend-bytes", `${quota}`, "--backend-batch-interval", "5ms"];
    const etcd = rig.use(await EtcdCluster.start({ size: 1, flags }));
    const store = await rig.store({ ...newRepository(etcd.url), history: 300_000 });
    const client = await rig.clientOn(store);
    let uuid = await create(client, "a");
    for (let written = 0; written < 2 * quota; written += 30_000) {
      uuid = await commit(client, new Transaction().update("a", uuid, pattern(30_000)));
      // A node does this every second, with a history and a quota some hundreds of times larger.
      await store.tidy();
    }

    const careless = await rig.open({ store: { ...newRepository(etcd.url), compact: false } });
    for (uuid = await create(careless, "a");;) {
      const result = await careless.put(new Transaction().update("a", uuid, pattern(30_000)));
      if (result.status !== "processed") {
        assert.equal(result.status, "full", result.message);
        break;
      }
      uuid = result.uuid;
    }
    using found = await careless.get(["a"]);
    assert.equal(found.get("a")!.uuid, uuid);
  },
);

Deno.test(
  "etcd is reached over TLS, with a client certificate and a password",
  { ignore },
  async () => {
    await using rig = new Rig();
    const { etcd, certificates, tls, folder } = await startOverTls(rig);
    const password = "p@ss:/word";
    const range = { key: btoa("/stasher/default/"), range_end: btoa("/stasher/default0") };
    for (const name of ["root", "app"]) {
      await etcd.call("auth/role/add", { name });
      await etcd.call("auth/user/add", { name, password });
      await etcd.call("auth/user/grant", { user: name, role: name });
    }
    await etcd.call("auth/role/grant", { name: "app", perm: { permType: "READWRITE", ...range } });
    await etcd.call("auth/enable", {});

    const store = {
      url: etcd.url.replace("//", `//app:${encodeURIComponent(password)}@`),
      ...certificates,
    };
    const admin = await rig.admin(await rig.node({ store }));
    using changes = await admin.subscribe("");
    await create(admin, "a", pattern(40_000));
    await admin.backup(`${folder}/backup`);
    await assert.rejects(
      open({ store: { ...store, password: "wrong-secret" } }),
      failure("failed", /^(?!.*wrong-secret).*authentication failed/),
    );
    await assert.rejects(
      open({ store: { ...store, repository: "other" } }),
      /permission denied.*role must/,
    );
    await assert.rejects(
      open({ store: { ...store, url: etcd.url } }),
      /Give a username and a password/,
    );
    await assert.rejects(
      open({ store: { ...store, caCerts: [] } }),
      failure("failed", /certificate/),
    );

    // Signing in as the user again is the only way to go on after this.
    rig.use(captureLog());
    const { token } = await etcd.call("auth/authenticate", { name: "root", password });
    const change = await fetch(`https://127.0.0.1:${etcd.members[0]!.port}/v3/auth/user/changepw`, {
      method: "POST",
      headers: { authorization: token },
      body: JSON.stringify({ name: "app", password }),
      client: tls,
    });
    assert.ok(change.ok, await change.text());
    await create(admin, "b");
    assert.deepEqual((await take(changes, 2)).map(({ name }) => name), ["a", "b"]);
    assert.equal(await eventually(() => textOf(admin, "b")), "b");
  },
);

Deno.test(
  "a client certificate with a common name is refused in plain words",
  { ignore },
  async () => {
    await using rig = new Rig();
    const { etcd, certificates } = await startOverTls(rig, "--client-cert-auth");
    await etcd.call("auth/user/add", { name: "root", password: "secret" });
    await etcd.call("auth/user/grant", { user: "root", role: "root" });
    await etcd.call("auth/enable", {});
    await assert.rejects(
      open({ store: { url: etcd.url, username: "root", password: "secret", ...certificates } }),
      failure("failed", /has a common name. Use one without/),
    );
  },
);

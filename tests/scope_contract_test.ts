// Holds every resource type to the scope contract. Each module lists its own in scope_cases.ts.
// The sanitizers fail any row that leaves a timer, a socket or a pending read behind.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { trackResources } from "../mod.ts";
import { captureLog } from "./support/capture_log.ts";
import type { ScopeCase, ScopeSubject } from "./support/scope_case.ts";

const cases: ScopeCase[] = [];
for (const { name } of Deno.readDirSync(new URL(".", import.meta.url))) {
  const table = new URL(`${name}/scope_cases.ts`, import.meta.url);
  if (existsSync(table)) cases.push(...(await import(table.href)).scopeCases);
}

async function leaveScopeByThrow({ resource }: ScopeSubject): Promise<void> {
  const unwinding = new Error("unwinding");
  await assert.rejects(async () => {
    await using _ = resource;
    throw unwinding;
  }, (error) => error === unwinding);
}

async function assertClosed(subject: ScopeSubject, type: string): Promise<void> {
  await assert.rejects(async () => await subject.use(), (error) => {
    assert.ok(error instanceof Deno.errors.BadResource, `expected BadResource, got ${error}`);
    assert.ok(error.message.includes(type), `"${error.message}" does not name ${type}`);
    return true;
  });
}

for (const { type, variant, release, ignore = false, open } of cases) {
  const name = `${type}${variant ? ` (${variant})` : ""} keeps the scope contract`;
  Deno.test({ name, ignore }, async (t) => {
    const rule = (name: string, check: (subject: ScopeSubject) => Promise<void>) =>
      t.step(name, async () => {
        using leaks = trackResources();
        await using fixtures = new AsyncDisposableStack();
        const subject = await open(fixtures);
        fixtures.defer(async () => void await subject.resource.close());
        assert.ok(leaks.open.some((resource) => resource.type === type), `${type} is not tracked`);
        await check(subject);
      });

    await rule("closes once, by close() or by the one right symbol", async (subject) => {
      const { resource } = subject;
      assert.equal(Symbol.dispose in resource, release === "sync");
      assert.equal(Symbol.asyncDispose in resource, release === "async");
      await Promise.all([resource.close(), resource.close()]);
      await leaveScopeByThrow(subject);
      await assertClosed(subject, type);
      await subject.assertReleased?.();
    });

    let hasPeer = false;
    await rule("is released by a throw, which it does not hide", async (subject) => {
      hasPeer = subject.killPeer !== undefined;
      await leaveScopeByThrow(subject);
      await assertClosed(subject, type);
      await subject.assertReleased?.();
    });

    if (!hasPeer) return;
    await rule("is released when its peer is dead", async (subject) => {
      using _ = captureLog();
      await subject.killPeer?.();
      await leaveScopeByThrow(subject);
      await assertClosed(subject, type);
    });
  });
}

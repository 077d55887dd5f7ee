// What clients did and saw, and the rules that it must keep to.
//
// Objects come in pairs, `pair/<n>/a` and `pair/<n>/b`. A put replaces both with the next count,
// and adds a receipt of its own, so the receipts at the end tell exactly which puts were applied.
import type { Change, PutResult, Resync } from "../../../stasher/mod.ts";

export interface PutRecord {
  receipt: string;
  pair: number;
  /** The uuid that it expected the pair to have. */
  from: string | undefined;
  count: number;
  status: PutResult["status"];
  uuid: string | undefined;
  began: number;
  ended: number;
}

export interface GetRecord {
  pair: number;
  /** Each half of the pair. A missing one has no uuid, and counts 0. */
  seen: { uuid: string | undefined; count: number }[];
  began: number;
}

export interface History {
  puts: PutRecord[];
  gets: GetRecord[];
  /** What each subscriber heard, from before the first put to after the last. */
  subscriptions: (Change | Resync)[][];
  /** The uuid of each receipt at the end. */
  receipts: Map<string, string>;
}

export type Rule = "lost" | "unreported" | "twice" | "fork" | "stale" | "torn" | "phantom" | "gap";

export interface Violation {
  rule: Rule;
  detail: string;
}

export function checkHistory(history: History): Violation[] {
  const violations: Violation[] = [];
  const report = (rule: Rule, detail: string) => void violations.push({ rule, detail });
  const applied = checkPuts(history, report);
  checkGets(history, applied, report);
  for (const heard of history.subscriptions) checkSubscription(heard, applied, report);
  return violations;
}

type Report = (rule: Rule, detail: string) => void;

/** Gives the puts that were applied, by uuid. */
function checkPuts({ puts, receipts }: History, report: Report): Map<string, PutRecord> {
  const applied = new Map<string, PutRecord>();
  const origins = new Map<string, string>();
  for (const put of puts) {
    const { receipt, status } = put;
    const uuid = receipts.get(receipt);
    if (uuid === undefined) {
      if (status === "processed") report("lost", `${receipt} was processed, and is not there`);
      continue;
    }
    applied.set(uuid, put);
    if (status === "processed" && uuid !== put.uuid) report("twice", `${receipt} has two uuids`);
    if (status !== "processed" && status !== "unknown") {
      report("unreported", `${receipt} was ${status}, and is there`);
    }
    const origin = `${put.pair} ${put.from}`;
    if (origins.has(origin)) {
      report("fork", `${receipt} and ${origins.get(origin)} share ${origin}`);
    }
    origins.set(origin, receipt);
  }
  return applied;
}

function checkGets({ puts, gets }: History, applied: Map<string, PutRecord>, report: Report): void {
  const acknowledged = puts.filter(({ status }) => status === "processed")
    .sort((a, b) => a.ended - b.ended);
  const floors = new Map<number, number>();
  let next = 0;
  for (const { pair, seen: [a, b], began } of gets.toSorted((a, b) => a.began - b.began)) {
    for (; next < acknowledged.length && acknowledged[next]!.ended < began; next++) {
      const { pair, count } = acknowledged[next]!;
      floors.set(pair, Math.max(floors.get(pair) ?? 0, count));
    }
    const { uuid, count } = a!;
    if (uuid !== b!.uuid || count !== b!.count) {
      report("torn", `pair ${pair} was read as ${count} and ${b!.count}`);
    }
    if (count < (floors.get(pair) ?? 0)) {
      report("stale", `pair ${pair} was read as ${count} after ${floors.get(pair)} was processed`);
    }
    if (uuid !== undefined && applied.get(uuid)?.count !== count) {
      report("phantom", `pair ${pair} was read as ${count}, from no put that is there`);
    }
  }
}

function checkSubscription(
  heard: (Change | Resync)[],
  applied: Map<string, PutRecord>,
  report: Report,
): void {
  /** For each half of a pair: the last count heard, and the number of resyncs before it. */
  const last = new Map<string, { count: number; resyncs: number }>();
  const receipts = new Set<string>();
  let resyncs = 0;
  const expect = (name: string, count: number) => {
    const before = last.get(name) ?? { count: 0, resyncs: 0 };
    if (count <= before.count) {
      report("twice", `${name} was heard as ${count} after ${before.count}`);
    } else if (count > before.count + 1 && before.resyncs === resyncs) {
      report("gap", `${name} went from ${before.count} to ${count} without a resync`);
    }
    last.set(name, { count, resyncs });
  };
  for (const { name, uuid, resync } of heard) {
    if (resync) resyncs++;
    else if (name.startsWith("receipt/")) {
      if (receipts.has(name)) report("twice", `${name} was heard twice`);
      receipts.add(name);
    } else if (name.startsWith("pair/")) {
      const put = applied.get(uuid!);
      if (put !== undefined) expect(name, put.count);
      else report("phantom", `${name} was heard with a uuid from no put that is there`);
    }
  }
  // Nothing is missing at the end either.
  const ends = new Map<number, number>();
  for (const { pair, count } of applied.values()) {
    ends.set(pair, Math.max(ends.get(pair) ?? 0, count));
  }
  for (const [pair, count] of ends) for (const name of namesOf(pair)) expect(name, count + 1);
}

export function namesOf(pair: number): [string, string] {
  return [`pair/${pair}/a`, `pair/${pair}/b`];
}

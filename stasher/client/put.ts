// Sends a transaction to the node, and works out its result.
import { abortable } from "../../internal/abortable.ts";
import { delay } from "../../internal/delay.ts";
import { type FailureStatus, hasStatus, messageOf, StasherError } from "../errors.ts";
import { checkCount } from "../limits.ts";
import { checkName } from "../format/names.ts";
import { AnswerLostError, type Link, OldNodeError } from "../protocol/link.ts";
import { CALLS, PUT_ACTIONS, type Request, type RequestedOperation } from "../protocol/messages.ts";
import { AnySignal, TimeLimit } from "../../internal/signals.ts";
import { type LinkSource, MOST_ATTEMPTS } from "./link_source.ts";
import type { Step } from "./transaction.ts";
import { Uploader } from "./upload.ts";

/** A put that was applied. */
export interface ProcessedPut {
  /** It is durable, and every later `get` on any node sees it. */
  readonly status: "processed";
  /** The new uuid of all the objects that it wrote. */
  readonly uuid: string;
  /** Empty. */
  readonly conflicts: readonly string[];
  /** Absent. */
  readonly message?: undefined;
}

/** A put that was not applied or, with the status `"unknown"` alone, may have been. */
export interface UnprocessedPut {
  /** `"rejected"` if an object was not as the transaction expected, or else the kind of failure. */
  readonly status: FailureStatus;
  /** Absent. */
  readonly uuid?: undefined;
  /** After a rejection, the names of the objects that were not as expected. */
  readonly conflicts: readonly string[];
  /** What went wrong. */
  readonly message: string;
}

/** What became of a put. */
export type PutResult = ProcessedPut | UnprocessedPut;

/** The options of a put. */
export interface PutOptions {
  /** Before the put is sent, an abort throws its reason. After that, it gives `"unknown"`. */
  signal?: AbortSignal | undefined;
  /** Is told the bytes sent so far, while large values are uploaded. */
  onProgress?: ((bytes: number) => void) | undefined;
}

/** What a put needs of its client. */
export interface PutContext {
  readonly links: LinkSource;
  /** Aborts when the client is closed. */
  readonly closed: AbortSignal;
  /** How long to go on asking what became of a put whose answer was lost. */
  readonly settleTimeout: number;
}

/** What the puts of held objects and locks need besides. */
export interface HolderOptions {
  /** Asks for the commit's lock token. It is not called if the put's answer was lost. */
  onToken?: ((token: number) => void) | undefined;
  /** Ignores the signal once the put is sent, so that the outcome is known. */
  alwaysFinish?: boolean;
}

type SentPut = Request<"settle"> & { repository: string };

export async function put(
  context: PutContext,
  steps: readonly Step[],
  options: PutOptions,
  holder: HolderOptions = {},
): Promise<PutResult> {
  const { links, closed } = context;
  const { signal } = options;
  for (let attempts = 1;; attempts++) {
    let link, uploader, result;
    try {
      signal?.throwIfAborted();
      for (const { name } of steps) checkName(name, "put");
      link = links.current ?? await abortable(links.link(), signal);
      checkCount(steps.length, link.state.limits.maxObjects, "put");
      const call = steps.every(isOfVersion1) ? "put" : "write";
      // This comes before the upload, which would use up the caller's streams.
      if (CALLS[call].since > link.version) throw new OldNodeError("set, delete, hold or expire");
      uploader = new Uploader(link, steps);
      if (uploader.hasUploads) {
        using stop = new AnySignal(closed, signal);
        await uploader.upload({ ...options, signal: stop.signal });
      }
      result = await send(context, link, call, uploader.operations, signal, holder);
    } catch (error) {
      if (!(error instanceof StasherError)) throw error;
      // An "unknown" here comes from reading a value's stream. This put itself was not applied.
      result = failed(error.status === "unknown" ? "failed" : error.status, error.message);
    } finally {
      uploader?.release();
    }
    const canRepeat = result.status === "disconnected" && links.changesHands &&
      link !== undefined && !closed.aborted && attempts < MOST_ATTEMPTS && !steps.some(hasStream);
    if (!canRepeat) return result;
  }
}

export function failed(status: FailureStatus, message: string): PutResult {
  return { status, conflicts: [], message };
}

/** The uuid of a put that was processed. Any other status is thrown. */
export function uuidOf(result: PutResult): string {
  if (result.status === "processed") return result.uuid;
  throw new StasherError(result.status, result.message);
}

function isOfVersion1({ action, expireIn }: Step): boolean {
  return expireIn === undefined && (PUT_ACTIONS as readonly string[]).includes(action);
}

function hasStream({ value }: Step): boolean {
  return typeof value === "object" && !(value instanceof Uint8Array || value instanceof Blob);
}

async function send(
  context: PutContext,
  link: Link,
  call: "put" | "write",
  operations: RequestedOperation[],
  given: AbortSignal | undefined,
  { onToken, alwaysFinish }: HolderOptions,
): Promise<PutResult> {
  const signal = alwaysFinish ? undefined : given;
  const wantsToken = onToken !== undefined;
  while (true) {
    given?.throwIfAborted();
    const id = crypto.randomUUID();
    const { repository, epoch, revision } = link.state;
    try {
      const reply = await abortable(link.call(call, { id, epoch, operations, wantsToken }), signal);
      if ("token" in reply && reply.token !== undefined) onToken?.(reply.token);
      const { uuid, conflicts } = reply;
      if (uuid !== undefined) return { status: "processed", uuid, conflicts };
      if (conflicts.length > 0) {
        const message = `Cannot put: not as expected: ${conflicts.join(", ")}`;
        return { status: "rejected", conflicts, message };
      }
      if (reply.epoch <= epoch) {
        return failed("failed", "Cannot put: the store has gone back in time");
      }
    } catch (error) {
      const isAnswer = error instanceof StasherError && !(error instanceof AnswerLostError);
      if (isAnswer && error.status !== "unknown" && error !== signal?.reason) throw error;
      return await settle(context, { repository, id, epoch, revision }, error, signal);
    }
  }
}

/** Asks any node what became of a put, until one can say or the time is up. */
async function settle(
  { links, closed, settleTimeout }: PutContext,
  { repository, ...put }: SentPut,
  loss: unknown,
  given: AbortSignal | undefined,
): Promise<PutResult> {
  using limit = new TimeLimit(settleTimeout, closed, given);
  const { signal } = limit;
  let problem = loss;
  for (let pause = 10; !signal.aborted; pause = Math.min(pause * 2, 200)) {
    try {
      const link = await abortable(links.link(), signal);
      if (link.state.repository !== repository) {
        throw new StasherError("unknown", "the node now serves another repository");
      }
      const uuid = await abortable(link.call("settle", put), signal);
      if (uuid !== undefined) return { status: "processed", uuid, conflicts: [] };
      return failed(loss instanceof AnswerLostError ? "disconnected" : "failed", messageOf(loss));
    } catch (error) {
      if (!signal.aborted) problem = error;
      if (hasStatus(error, "unknown", "denied")) break;
      await delay(pause, signal).catch(() => {});
    }
  }
  return failed("unknown", `Cannot tell whether the put was applied: ${messageOf(problem)}`);
}

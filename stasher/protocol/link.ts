// The interface by which a client sends requests to a repository, and its errors.
import { StasherError } from "../errors.ts";
import type { CallName, NodeState, Reply, Request } from "./messages.ts";

/** A client's way to a repository: one connection to a node, or a session in the same process. */
export interface Link {
  /** The latest that is known of the node. */
  readonly state: NodeState;
  /** The version of the protocol that both ends speak. */
  readonly version: number;
  /** Once true, it stays so, and every call fails. */
  readonly broken: boolean;
  call<K extends CallName>(name: K, request: Request<K>): Promise<Reply<K>>;
  close(): Promise<void>;
}

/** The link broke after a request was sent, so the node may have carried it out. */
export class AnswerLostError extends StasherError {
  constructor(message: string) {
    super("disconnected", message);
  }
}

const TOO_OLD = "the node is too old for it. Upgrade the node";

/** The node speaks only a version of the protocol that lacks the call. Nothing was sent. */
export class OldNodeError extends StasherError {
  constructor(action: string) {
    super("failed", `Cannot ${action}: ${TOO_OLD}`);
  }
}

/** Whether a put's result tells of an {@linkcode OldNodeError}. */
export function isOldNodeRefusal(
  result: { status: string; message?: string | undefined },
): boolean {
  return result.status === "failed" && result.message!.endsWith(TOO_OLD);
}

/** Gives handles back to the node. A link that has broken has lost them already. */
export function release(link: Link, handles: readonly number[]): void {
  if (handles.length > 0 && !link.broken) link.call("release", handles).catch(() => {});
}

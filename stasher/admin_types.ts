import type { NodeLimits } from "./limits.ts";

/** What a token allows. */
export interface Grant {
  /** Names the grant, for revoking it. It is no secret. */
  readonly id: string;
  /** What the names that it reaches start with: `"app/"`, or `""` for all. */
  readonly hierarchy: string;
  /** Whether puts are denied. */
  readonly readOnly: boolean;
}

/** A new grant. */
export interface IssuedGrant extends Grant {
  /** The secret to give to the client. Only its hash is stored, so it cannot be shown again. */
  readonly token: string;
}

/** The engines that can hold a repository. */
export type StoreKind = "sqlite" | "postgres" | "etcd";

/** How a node is doing. */
export interface NodeStatus {
  /** The engine that holds the data. */
  readonly store: StoreKind;
  /** Whether a trial commit has just succeeded. */
  readonly canCommit: boolean;
  /** Why it did not. */
  readonly problem?: string;
  /** The uuid of the repository. Nodes that share a store show the same one. */
  readonly repository: string;
  /** The number of clients connected to this node. */
  readonly connections: number;
  /** The limits in force. */
  readonly limits: NodeLimits;
  /** The tokens in force. */
  readonly grants: readonly Grant[];
}

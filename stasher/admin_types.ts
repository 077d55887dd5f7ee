// The types of what an administrator gives and gets: grants, status and verification.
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
  readonly problem?: string | undefined;
  /** What works for now, but will fail unless the operator acts. Absent if there is nothing. */
  readonly warnings?: readonly string[];
  /** The uuid of the repository. Nodes that share a store show the same one. */
  readonly repository: string;
  /** The number of clients connected to this node. */
  readonly connections: number;
  /** The limits in force. */
  readonly limits: NodeLimits;
  /** The tokens in force. */
  readonly grants: readonly Grant[];
}

/** An object whose stored value is not what was written. Replace it or delete it. */
export interface DamagedObject {
  /** Its name. One that starts with a slash holds the limits or a grant. */
  readonly name: string;
  /** Its uuid. */
  readonly uuid: string;
  /** What is wrong with it. */
  readonly problem: string;
}

/** What reading a whole repository has found. */
export interface Verification {
  /** The number of objects. */
  readonly objects: number;
  /** Their sizes, added up. */
  readonly bytes: number;
  /** Those that are damaged. */
  readonly damaged: readonly DamagedObject[];
}

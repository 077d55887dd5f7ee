import type { Link } from "../protocol/link.ts";

/** Gives a client its link, and a new one after that has broken. */
export interface LinkSource {
  /** The link in use, if there is one that has not broken. */
  readonly current: Link | undefined;
  /** The link in use, or else a new one. Throws a `StasherError` if there is none to be had. */
  link(): Promise<Link>;
  close(): Promise<void>;
}

// The interface through which a client gets its link, and reads that are tried again on a new link.
import { hasStatus } from "../errors.ts";
import type { Link } from "../protocol/link.ts";

/** Gives a client its link, and a new one after that has broken. */
export interface LinkSource {
  /** The link in use, if there is one that has not broken. */
  readonly current: Link | undefined;
  /** Whether links break in normal use, so that what a break left undone is simply tried again. */
  readonly changesHands?: boolean;
  /** The link in use, or else a new one. Throws a `StasherError` if there is none to be had. */
  link(): Promise<Link>;
  close(): Promise<void>;
}

/** How often a request is made on a source that changes hands, before its failure stands. */
export const MOST_ATTEMPTS = 20;

/** Makes a request that changes nothing, and again if the link changed hands under it. */
export function readThrough<T>(links: LinkSource, read: (link: Link) => Promise<T>): Promise<T> {
  const attempt = (left: number): Promise<T> => {
    const { current } = links;
    const use = (link: Link) =>
      !links.changesHands || left === 1 ? read(link) : read(link).catch((error) => {
        if (hasStatus(error, "disconnected")) return attempt(left - 1);
        throw error;
      });
    return current === undefined ? links.link().then(use) : use(current);
  };
  return attempt(MOST_ATTEMPTS);
}

/**
 * {@linkcode readThrough} for an open client, with a signal. `action` completes "Cannot …", and
 * `onLate` gets a result that comes after an abort.
 */
export type Requester = <T>(
  action: string,
  ask: (link: Link) => Promise<T>,
  signal?: AbortSignal,
  onLate?: (result: T) => void,
) => Promise<T>;

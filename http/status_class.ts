/** The five classes of HTTP status, from 1xx to 5xx. */
export type StatusClass =
  | "informational"
  | "success"
  | "redirection"
  | "clientError"
  | "serverError";

/**
 * Names the class of a status. As RFC 9110 asks, one outside 100 to 599 counts as a server error.
 *
 * @example
 * ```ts
 * import { statusClass } from "@scopekit/core/http";
 *
 * console.log(statusClass(204)); // success
 * ```
 */
export function statusClass(status: number): StatusClass {
  return CLASSES[Math.floor(status / 100) - 1] ?? "serverError";
}

const CLASSES = ["informational", "success", "redirection", "clientError"] as const;

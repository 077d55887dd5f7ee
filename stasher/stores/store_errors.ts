// The errors that every store words alike.
import { StasherError } from "../errors.ts";
import { STORED_FORMAT } from "./store.ts";

/** Refuses a repository that a later release has written. */
export function checkFormat(format: number): void {
  if (format <= STORED_FORMAT) return;
  throw new StasherError(
    "failed",
    `Cannot open the repository: it has stored format ${format}, and this release reads up to ` +
      `format ${STORED_FORMAT}`,
  );
}

export function sweptError(): StasherError {
  return new StasherError("failed", "Cannot put: an upload was left for so long that it was swept");
}

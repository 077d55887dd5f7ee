// Checks the `bufferSize` option, and supplies its default.
import { checkCount } from "../../internal/check_number.ts";

/** The size of a buffer, given a `bufferSize` option. */
export function checkBufferSize(bufferSize = 65_536): number {
  return checkCount(bufferSize, "set bufferSize", 1);
}

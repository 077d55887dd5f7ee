// What `checkStatus` takes for a failure, and how it reads one.
import { waitBriefly } from "../../internal/wait_briefly.ts";
import type { AgentResponse } from "./agent_response.ts";
import { decodeText } from "./decode_text.ts";
import { isRedirect } from "./redirect.ts";
import { StatusError } from "./status_error.ts";

const BODY_START = 4096;
const BODY_WAIT = 1_000;

/** A 304, and a redirect that was not followed, come only to those who asked for them. */
export function isFailure(response: Response): boolean {
  return !response.ok && response.status !== 304 && !isRedirect(response);
}

/** Reads the start of the body, and closes the response. */
export async function statusError(response: AgentResponse): Promise<StatusError> {
  const start = new Uint8Array(BODY_START);
  let length = 0;
  const read = async () => {
    for await (const chunk of response.body ?? []) {
      const taken = chunk.subarray(0, BODY_START - length);
      start.set(taken, length);
      if ((length += taken.length) === BODY_START) return;
    }
  };
  // The caller gets the StatusError even if the body is slow or cannot be read.
  await waitBriefly(read(), BODY_WAIT);
  await response.close();
  const { status, headers, url } = response;
  const body = decodeText(start.subarray(0, length), headers, { isCut: length === BODY_START });
  const message = `Cannot use the response from ${new URL(url).origin}: its status is ${status}`;
  return new StatusError(message, { status, headers, body });
}

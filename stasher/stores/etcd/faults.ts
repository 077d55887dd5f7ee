import { messageOf, StasherError } from "../../errors.ts";

const UNKNOWN = 2;
/** gRPC's codes for a request that was broken off: it may have been proposed, and may yet commit. */
const BROKEN_OFF = [1, UNKNOWN, 4, 10, 13, 14];

/** An error that etcd has answered with. */
export class Refusal extends Error {
  constructor(readonly code: number = UNKNOWN, message: string) {
    super(message);
  }
}

export function refusalOf(status: number, body: string): Refusal {
  try {
    const { code, message, error } = JSON.parse(body);
    return new Refusal(code ?? error.grpc_code, message ?? error.message);
  } catch {
    // A proxy's 5xx may come after the request has been carried out.
    return new Refusal(status >= 500 ? UNKNOWN : 0, `HTTP ${status} ${body.slice(0, 100)}`);
  }
}

/** What an error means. After `"expired"`, `"unreachable"` and `"busy"`, the request had no effect. */
export function faultOf(error: unknown) {
  const cause = causeOf(error);
  if (!(error instanceof Refusal)) return cause.includes("(Connect)") ? "unreachable" : "unknown";
  if (/invalid auth token|revision of auth store is old/.test(cause)) return "expired";
  if (/no leader|proposal dropped|too many requests/.test(cause)) return "busy";
  if (cause.includes("database space exceeded")) return "full";
  return BROKEN_OFF.includes(error.code) ? "unknown" : "failed";
}

export function failure(status: "full" | "failed" | "unknown", error: unknown): StasherError {
  return new StasherError(status, `Cannot use etcd: ${causeOf(error)}`, { cause: error });
}

/** `fetch` keeps what went wrong in the cause of its error. */
function causeOf(error: unknown): string {
  return messageOf(error instanceof TypeError && error.cause ? error.cause : error);
}

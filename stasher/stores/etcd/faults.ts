// Tells what each of etcd's errors means for a request.
import { messageOf, StasherError } from "../../errors.ts";

const UNKNOWN = 2, PERMISSION_DENIED = 7;
/** Plainer words for some of etcd's. */
const EXPLANATIONS: [RegExp, string][] = [[
  /CommonName of client/,
  "with authentication on, its gateway refuses a client certificate that has a common name. " +
  "Use one without, and sign in with a username and a password",
], [
  /user name is empty/,
  "it has authentication on. Give a username and a password",
], [
  /authentication is not enabled/,
  "it has authentication off. Give no username or password",
], [
  /^HTTP 404/,
  "there is no JSON gateway at that address (HTTP 404). Give etcd's port for clients, not for peers",
], [
  /permission denied/,
  "permission denied. The user's role must read and write the keys under /stasher/<repository>/",
]];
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
    return new Refusal(code ?? error.grpc_code ?? error.code, message ?? error.message);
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
  // Its code differs between versions.
  if (cause.includes("not supported for learner")) return "unreachable";
  if (/no leader|proposal dropped|too many requests/.test(cause)) return "busy";
  if (cause.includes("database space exceeded")) return "full";
  return BROKEN_OFF.includes(error.code) ? "unknown" : "failed";
}

export function failure(status: "full" | "failed" | "unknown", error: unknown): StasherError {
  const said = causeOf(error);
  const cause = EXPLANATIONS.find(([pattern]) => pattern.test(said))?.[1] ?? said;
  return new StasherError(status, `Cannot use etcd: ${cause}`, { cause: error });
}

/** Whether a call failed because the user's role does not allow it. */
export function isDenied(error: unknown): boolean {
  const { cause } = error as Error;
  return cause instanceof Refusal && cause.code === PERMISSION_DENIED;
}

/** `fetch` keeps what went wrong in the cause of its error. */
function causeOf(error: unknown): string {
  return messageOf(error instanceof TypeError && error.cause ? error.cause : error);
}

// Picks an engine that honours a session's options, or says why none does.
import type { Engine } from "./engine.ts";
import { native } from "./native.ts";
import { node } from "./node.ts";
import { hasNodeEngine } from "./node_internals.ts";
import { findGnutlsOption } from "./rustls.ts";
import type { TlsOptions } from "../options.ts";
import { optionError } from "../errors.ts";
import type { Settings } from "../sessions/settings.ts";
import { toRuntimeTrust } from "../trust/runtime_trust.ts";

/** The engine that was asked for, or else a built-in one. Throws unless it honours all `settings`. */
export function chooseEngine(choice: TlsOptions["engine"], settings: Settings): Engine {
  const engine = findEngine(choice, settings);
  if (engine !== undefined) return engine;
  throw refusal(
    choice === undefined ? (hasNodeEngine() ? node : native) : resolve(choice),
    settings,
  );
}

/** As {@linkcode chooseEngine}, but gives nothing if no engine honours all `settings`. */
export function findEngine(choice: TlsOptions["engine"], settings: Settings): Engine | undefined {
  const candidates = choice === undefined ? rankBuiltIn(settings) : [resolve(choice)];
  return candidates.find((engine) => engine.findUnsupported(settings) === undefined);
}

/** Says what `engine` cannot honour in `settings`, and what can. */
export function refusal(engine: Engine, settings: Settings): Error {
  const gnutls = 'pass engine: gnutls, from "@scopekit/core/tls/gnutls"';
  const advice = findGnutlsOption(settings) !== undefined
    ? gnutls
    : node.findUnsupported(settings) === undefined
    ? 'pass engine: "node"'
    : `upgrade Deno, or ${gnutls}`;
  return new Deno.errors.NotSupported(
    `Cannot use ${engine.findUnsupported(settings)} on the ${engine.name} engine: ${advice}`,
  );
}

/** The native engine is the faster, and goes first unless the node engine would do better. */
function rankBuiltIn(settings: Settings): Engine[] {
  // The runtime keeps a native socket open until its handshake ends, even after `close()`. On a
  // listener, silent clients could so use up the file descriptors in spite of the timeout.
  const cutsOffClients = settings.source === "listen" && settings.handshakeTimeout !== Infinity;
  return cutsOffClients || needsOwnVerdict(settings) ? [node, native] : [native, node];
}

/** Whether the runtime, left to itself, could give another verdict on a server than we would. */
function needsOwnVerdict(settings: Settings): boolean {
  const { misjudges, omissions, hidesIntermediates } = toRuntimeTrust(settings);
  return misjudges || omissions.length > 0 || hidesIntermediates ||
    settings.commonNameAsHost === true;
}

/** Whether a trusted server's own certificate must be one of `caCerts`, or be issued by one. */
export function isLeafEnough(settings: Settings): boolean {
  return settings.systemCerts === false &&
    !needsOwnVerdict({ ...settings, commonNameAsHost: false });
}

function resolve(choice: NonNullable<TlsOptions["engine"]>): Engine {
  if (choice === "native") return native;
  if (choice === "node") return node;
  if (typeof choice === "object" && choice !== null && "configure" in choice) {
    return choice as Engine;
  }
  const cause = 'it must be "native", "node", or gnutls imported from "@scopekit/core/tls/gnutls"';
  throw optionError("engine", cause);
}

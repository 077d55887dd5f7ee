import type { Engine } from "./engine.ts";
import { native } from "./native.ts";
import { node } from "./node.ts";
import type { TlsOptions } from "../options.ts";
import { optionError } from "../errors.ts";
import type { Settings } from "../sessions/settings.ts";
import { toRuntimeTrust } from "../trust/runtime_trust.ts";

/** The engine that was asked for, or else a built-in one. Throws unless it honours all `settings`. */
export function chooseEngine(choice: TlsOptions["engine"], settings: Settings): Engine {
  const candidates = choice === undefined ? listBuiltIn(settings) : [resolve(choice)];
  const engine = candidates.find((engine) => engine.findUnsupported(settings) === undefined);
  if (engine !== undefined) return engine;

  const last = candidates.at(-1)!;
  const able = node.findUnsupported(settings) === undefined
    ? 'engine: "node"'
    : 'engine: gnutls, from "@scopekit/core/tls/gnutls"';
  throw new Deno.errors.NotSupported(
    `Cannot use ${last.findUnsupported(settings)} on the ${last.name} engine: pass ${able}`,
  );
}

function listBuiltIn(settings: Settings): Engine[] {
  // The runtime keeps a native socket open until its handshake ends, even after `close()`. On a
  // listener, silent clients could so use up the file descriptors in spite of the timeout.
  if (settings.source === "listen" && settings.handshakeTimeout !== Infinity) return [node];
  const { misjudges, omissions } = toRuntimeTrust(settings);
  return misjudges || omissions.length > 0 ? [node] : [native, node];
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

// Runs a handshake within its time limit, and verifies the peer.
import { abortable } from "../../internal/abortable.ts";
import { closeTransport } from "../../internal/close_transport.ts";
import { logDebug } from "../../internal/log.ts";
import { TimeoutError } from "../../io/mod.ts";
import { chooseEngine } from "../engines/choose_engine.ts";
import type { Carrier, Channel } from "../engines/engine.ts";
import type { TlsOptions } from "../options.ts";
import { handshakeError, isDisconnection } from "../errors.ts";
import type { Established } from "./open_session.ts";
import type { Settings } from "./settings.ts";
import { findFault } from "../trust/verify_peer.ts";

interface HandshakeOptions {
  engine: string;
  settings: Settings;
  signal: AbortSignal | undefined;
}

/** `setTimeout` fires at once when given more than this. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Shakes hands in bounded time and verifies the peer. A failure destroys the channel. */
export async function shakeHands(
  channel: Channel,
  options: HandshakeOptions,
): Promise<Established> {
  const { engine, settings, signal } = options;
  const { role, handshakeTimeout } = settings;
  const start = performance.now();
  const expiry = Promise.withResolvers<never>();
  const timer = setTimeout(() => {
    const cause = new TimeoutError(`timed out after ${handshakeTimeout} ms`);
    expiry.reject(handshakeError(cause.message, { cause }));
  }, Math.min(handshakeTimeout, LONGEST_TIMER));
  try {
    const agreed = await abortable(Promise.race([channel.handshake(), expiry.promise]), signal);
    const fault = agreed.details && findFault(agreed.details, settings);
    if (fault) throw fault;
    logDebug("tls", `shook hands as a ${role} on the ${engine} engine`);
    // Tickets take one round trip, and the handshake took at least that.
    const ticketDelay = role === "client" ? 2 * (performance.now() - start) : 0;
    return { channel, engine, settings, ...agreed, ticketDelay };
  } catch (cause) {
    await channel.destroy();
    if (!isDisconnection(cause)) throw cause;
    throw handshakeError("the peer closed the connection", { cause });
  } finally {
    clearTimeout(timer);
  }
}

/** Shakes hands over an open transport, which any failure closes, that of `prepare` too. */
export async function secureTransport(
  transport: Carrier,
  prepare: () => Settings,
  { engine: choice, signal }: Pick<TlsOptions, "engine" | "signal">,
): Promise<Established> {
  await using unclaimed = new AsyncDisposableStack();
  unclaimed.defer(() => closeTransport(transport, "tls"));
  const settings = prepare();
  const engine = chooseEngine(choice, settings);
  signal?.throwIfAborted();
  using endpoint = engine.configure(settings);
  const channel = await endpoint.secure(transport);
  unclaimed.move();
  return await shakeHands(channel, { engine: engine.name, settings, signal });
}

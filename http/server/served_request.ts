// The context of one request, with the scope that the server releases after it.
import { logError } from "../../internal/log.ts";
import type { PeerCertificate } from "../../tls/mod.ts";
import type { Delivery } from "./engines/engine.ts";
import { clientLeftError, cutOffError } from "./refusals.ts";
import type { RequestContext } from "./request_context.ts";

/** The server's side of a {@linkcode RequestContext}: it makes the scope and releases it. */
export class ServedRequest implements RequestContext {
  readonly secure: boolean;
  readonly #delivery: Delivery;
  #controller: AbortController | undefined;
  #remoteAddr: Deno.NetAddr | undefined;
  #scope: RequestScope | undefined;
  #endedBecause: string | undefined;
  #released: Promise<void> | undefined;

  constructor(delivery: Delivery) {
    this.#delivery = delivery;
    this.secure = delivery.secure;
  }

  get peerCertificate(): PeerCertificate | undefined {
    return this.#delivery.peerCertificate;
  }

  get signal(): AbortSignal {
    if (this.#controller !== undefined) return this.#controller.signal;
    const controller = this.#controller = new AbortController();
    this.#delivery.watchClient(() => controller.abort(clientLeftError()));
    return controller.signal;
  }

  get remoteAddr(): Deno.NetAddr {
    return this.#remoteAddr ??= this.#delivery.remoteAddr;
  }

  get scope(): AsyncDisposableStack {
    // The runtime forgets the address with the response, and a release may yet want to log it.
    if (this.#endedBecause === undefined) this.#keepAddress();
    return this.#scope ??= new RequestScope(() => this.#endedBecause);
  }

  /**
   * Releases the scope, once. Gives nothing to wait for if there is none. Static, to be out of the
   * handler's reach.
   */
  static end(request: ServedRequest, because: string): Promise<void> | undefined {
    if (request.#endedBecause !== undefined) return request.#released;
    request.#endedBecause = because;
    if (request.#scope !== undefined) request.#released = release(request.#scope);
    return request.#released;
  }

  /** The same for a request that a stop ends. One whose response was sent only waits for its scope. */
  static cutOff(request: ServedRequest): Promise<void> | undefined {
    if (request.#endedBecause === undefined) {
      (request.#controller ??= new AbortController()).abort(cutOffError());
    }
    return ServedRequest.end(request, "the Server is closed");
  }

  #keepAddress(): void {
    try {
      this.#remoteAddr ??= this.#delivery.remoteAddr;
    } catch {
      // The request is closed already, as by an upgrade to a WebSocket. Its scope still works.
    }
  }
}

/**
 * A handler that was cut off runs on, and may yet get the transaction it was waiting for. A plain
 * stack would refuse that and leave it open; this one releases it, then refuses.
 */
class RequestScope extends AsyncDisposableStack {
  readonly #endedBecause: () => string | undefined;

  constructor(endedBecause: () => string | undefined) {
    super();
    this.#endedBecause = endedBecause;
  }

  override use<T extends AsyncDisposable | Disposable | null | undefined>(value: T): T {
    this.#refuseIfEnded((late) => late.use(value));
    return super.use(value);
  }

  override adopt<T>(value: T, onDispose: (value: T) => PromiseLike<void> | void): T {
    this.#refuseIfEnded((late) => late.adopt(value, onDispose));
    return super.adopt(value, onDispose);
  }

  override defer(onDispose: () => PromiseLike<void> | void): void {
    this.#refuseIfEnded((late) => late.defer(onDispose));
    super.defer(onDispose);
  }

  #refuseIfEnded(add: (late: AsyncDisposableStack) => void): void {
    const because = this.#endedBecause();
    if (because === undefined) return;
    const late = new AsyncDisposableStack();
    add(late);
    release(late);
    throw new Deno.errors.BadResource(`Cannot add to the request's scope: ${because}`);
  }
}

function release(scope: AsyncDisposableStack): Promise<void> {
  return scope.disposeAsync()
    .catch((error) => logError("http", "Cannot release a request's scope", error));
}

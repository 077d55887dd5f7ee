// What a server asks of the code that speaks HTTP. All else is written once, above this.
import type { PeerCertificate } from "../../../tls/mod.ts";
import type { TlsServer } from "../../../tls/trust/mod.ts";

/** An engine's side of one request. */
export interface Delivery {
  readonly remoteAddr: Deno.NetAddr;
  readonly secure: boolean;
  readonly peerCertificate: PeerCertificate | undefined;
  /** Settles when the response has been sent, or cannot be. */
  readonly completed: Promise<void>;
  /** Calls `onLeave` if the client leaves, or has left, before the response is sent. */
  watchClient(onLeave: () => void): void;
  /** Hears that the handler has answered, and gives the response that the engine will send. */
  handOver(response: Response): Response;
}

/** What an engine gives its requests to. */
export interface Responder {
  dispatch(request: Request, delivery: Delivery): Response | Promise<Response>;
  /** Logs a failure, and gives the response for it. */
  answerError(error: unknown): Response;
}

export interface Endpoint {
  hostname: string;
  port: number;
  tls: TlsServer | undefined;
}

/** An open port. Disposal closes it and cuts off its connections. */
export interface Listener extends AsyncDisposable {
  readonly port: number;
}

export type Engine = (endpoint: Endpoint, responder: Responder) => Listener;

/** Decides the fate of bytes on their way to the server. */
export type Interceptor = (chunk: Uint8Array) => "pass" | "drop" | "cut before" | "cut after";

/** A loopback relay in front of a real server, which can cut or freeze the links through it. */
export class TcpProxy implements AsyncDisposable {
  /** Sees each chunk that a client sends. With "cut after" the server gets it but cannot answer. */
  intercept: Interceptor | undefined;
  readonly #listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  readonly #sockets = new Set<Deno.TcpConn>();
  readonly #frozen = new WeakSet<Deno.TcpConn>();
  readonly #relays: Promise<void>[] = [];
  readonly #accepting: Promise<void>;
  #closed = false;

  constructor(target: { hostname: string; port: number }) {
    this.#accepting = (async () => {
      for await (const client of this.#listener) this.#relays.push(this.#relay(client, target));
    })();
  }

  get port(): number {
    return this.#listener.addr.port;
  }

  /** Closes every open link. New ones are still accepted. */
  cut(): void {
    for (const socket of this.#sockets) this.#close(socket);
  }

  /** Makes every open link drop what it is sent and stay open, as a dead network does. */
  freeze(): void {
    for (const socket of this.#sockets) this.#frozen.add(socket);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#closed = true;
    this.#listener.close();
    await this.#accepting;
    this.cut();
    await Promise.all(this.#relays);
  }

  async #relay(client: Deno.TcpConn, target: Deno.ConnectOptions): Promise<void> {
    this.#sockets.add(client);
    const server = await Deno.connect(target).catch(() => undefined);
    if (server === undefined) return this.#close(client);
    this.#sockets.add(server);
    if (this.#closed) return this.cut();
    await Promise.all([this.#pump(client, server, true), this.#pump(server, client, false)]);
  }

  async #pump(from: Deno.TcpConn, to: Deno.TcpConn, fromClient: boolean): Promise<void> {
    const buffer = new Uint8Array(65_536);
    try {
      from.setNoDelay(true);
      for (let size; (size = await from.read(buffer)) !== null;) {
        if (this.#frozen.has(from)) continue;
        const chunk = buffer.subarray(0, size);
        const fate = fromClient ? this.intercept?.(chunk) ?? "pass" : "pass";
        if (fate === "drop") continue;
        if (fate !== "pass") this.#close(from);
        if (fate === "cut before") break;
        for (let sent = 0; sent < size;) sent += await to.write(chunk.subarray(sent));
      }
    } catch {
      // A link that was cut ends here.
    }
    this.#close(from);
    if (!this.#frozen.has(to)) this.#close(to);
  }

  #close(socket: Deno.TcpConn): void {
    if (this.#sockets.delete(socket)) socket.close();
  }
}

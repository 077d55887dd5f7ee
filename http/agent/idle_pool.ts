// An agent's transports, one for each origin, and the cap on their idle connections.
import type { Transport } from "./transport.ts";

/** An origin's transport, with the count of what it may hold. */
export interface PooledHost {
  readonly origin: string;
  readonly transport: Transport;
  active: number;
  mostActive: number;
  /** No transport tells how many connections are idle. This is the most that there can be. */
  idle: number;
  /** How many of those have been idle since no request was in flight. */
  settled: number;
  /** When the last answered request was sent. The runtime has looked at its sockets since. */
  checkedAt: number;
}

/** Keeps a transport for each origin, and their idle connections within a total cap. */
export class IdlePool {
  /** The longest unused first. */
  readonly #hosts = new Map<string, PooledHost>();
  readonly #open: () => Transport;
  readonly #maxIdle: number;
  readonly #maxIdlePerHost: number;
  #newest: PooledHost | undefined;
  #idle = 0;

  constructor(open: () => Transport, caps: { maxIdle: number; maxIdlePerHost: number }) {
    this.#open = open;
    this.#maxIdle = caps.maxIdle;
    this.#maxIdlePerHost = caps.maxIdlePerHost;
  }

  acquire(origin: string): PooledHost {
    let host = this.#hosts.get(origin);
    if (host === undefined) {
      this.#newest = host = {
        origin,
        transport: this.#open(),
        active: 0,
        mostActive: 0,
        idle: 0,
        settled: 0,
        checkedAt: performance.now(),
      };
      this.#hosts.set(origin, host);
    }
    host.mostActive = Math.max(host.mostActive, ++host.active);
    // Among other requests, fetch may open a connection even as one falls idle, and keep both.
    if (host.settled > 0) {
      host.settled--;
      this.#setIdle(host, host.idle - 1);
    }
    return host;
  }

  release(host: PooledHost): void {
    host.active--;
    // Each request at a time accounts for its own connection and at most one spare.
    this.#setIdle(host, Math.min(host.idle + 1, 2 * host.mostActive, this.#maxIdlePerHost));
    if (host.active === 0) host.settled = host.idle;
    if (host !== this.#newest) {
      this.#hosts.delete(host.origin);
      this.#hosts.set(host.origin, this.#newest = host);
    }
    if (host.idle === 0) this.#evict(host);
    if (this.#idle <= this.#maxIdle) return;
    // A host with a request in flight is in use, however long ago its last one ended.
    const hosts = [...this.#hosts.values()].filter((other) => other !== host)
      .sort((a, b) => Math.sign(a.active) - Math.sign(b.active));
    while (this.#idle > this.#maxIdle) this.#evict(hosts.shift()!);
  }

  async close(): Promise<void> {
    const hosts = [...this.#hosts.values()];
    this.#hosts.clear();
    await Promise.all(hosts.map(({ transport }) => transport.close()));
  }

  #evict(host: PooledHost): void {
    this.#setIdle(host, host.settled = 0);
    if (host.active > 0) return host.transport.closeIdle();
    this.#hosts.delete(host.origin);
    host.transport.close();
  }

  #setIdle(host: PooledHost, idle: number): void {
    this.#idle += idle - host.idle;
    host.idle = idle;
  }
}

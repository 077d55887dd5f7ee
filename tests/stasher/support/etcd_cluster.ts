import assert from "node:assert/strict";
import { eventually } from "../../support/eventually.ts";
import { freePort } from "../../support/free_port.ts";
import { tempDir } from "../../support/temp_dir.ts";

export class EtcdMember {
  readonly port = freePort();
  readonly peerUrl = `http://127.0.0.1:${freePort()}`;
  args: string[] = [];
  #child: Deno.ChildProcess | undefined;

  get isRunning(): boolean {
    return this.#child !== undefined;
  }

  start(): void {
    const options = { args: this.args, stdin: "null", stdout: "null", stderr: "null" } as const;
    const env = {
      // Debian's etcd refuses some architectures without this.
      ETCD_UNSUPPORTED_ARCH: Deno.build.arch === "aarch64" ? "arm64" : "",
      // Its gateway makes much garbage, and so small a heap would be collected all the time.
      GOGC: "500",
    };
    this.#child ??= new Deno.Command("etcd", { ...options, env }).spawn();
  }

  signal(signal: Deno.Signal): void {
    this.#child!.kill(signal);
  }

  async kill(): Promise<void> {
    const child = this.#child;
    this.#child = undefined;
    try {
      child?.kill("SIGKILL");
    } catch {
      // It had ended by itself.
    }
    await child?.status;
  }
}

export interface EtcdOptions {
  size?: number | undefined;
  /** More flags for every member. */
  flags?: string[] | undefined;
  /** Serves clients over TLS, which this client can speak. */
  tls?: Deno.HttpClient | undefined;
}

/** A throw-away etcd on loopback. */
export class EtcdCluster implements AsyncDisposable {
  readonly members: EtcdMember[];
  readonly #folder = tempDir();
  readonly #tls: Deno.HttpClient | undefined;

  static async start(options: EtcdOptions = {}): Promise<EtcdCluster> {
    await using started = new AsyncDisposableStack();
    const cluster = started.use(new EtcdCluster(options));
    await cluster.startAll();
    started.move();
    return cluster;
  }

  private constructor({ size = 3, flags = [], tls }: EtcdOptions) {
    this.#tls = tls;
    this.members = Array.from({ length: size }, () => new EtcdMember());
    const peers = this.members.map(({ peerUrl }, index) => `m${index}=${peerUrl}`);
    this.members.forEach((member, index) => {
      const clientUrl = this.#urlOf(member);
      member.args = [
        ...["--name", `m${index}`, "--data-dir", `${this.#folder.path}/${index}`],
        ...["--listen-client-urls", clientUrl, "--advertise-client-urls", clientUrl],
        ...["--listen-peer-urls", member.peerUrl, "--initial-advertise-peer-urls", member.peerUrl],
        ...["--initial-cluster", peers.join(), "--initial-cluster-token", this.#folder.path],
        // Alone, it need not wait long for an election.
        ...size === 1 ? ["--heartbeat-interval", "10", "--election-timeout", "100"] : [],
        ...flags,
      ];
    });
  }

  get url(): string {
    return `etcd${this.#tls ? "s" : ""}://${this.members.map(({ port }) => `127.0.0.1:${port}`)}`;
  }

  /** Starts the members that are down, and waits until all serve. */
  async startAll(): Promise<void> {
    for (const member of this.members) member.start();
    for (const member of this.members) {
      await eventually(() => this.call("kv/range", { key: "AA==" }, member));
    }
  }

  leader(): Promise<EtcdMember> {
    return eventually(async () => {
      for (const member of this.members.filter(({ isRunning }) => isRunning)) {
        const { leader, header } = await this.call("maintenance/status", {}, member);
        if (leader === header.member_id) return member;
      }
      throw new Error("There is no leader");
    });
  }

  /** Makes a request as another application would. */
  async call(
    path: string,
    body: object,
    member = this.members.find(({ isRunning }) => isRunning)!,
  ) {
    const stop = new AbortController();
    const timer = setTimeout(() => stop.abort(), 10_000);
    try {
      const response = await fetch(`${this.#urlOf(member)}/v3/${path}`, {
        method: "POST",
        body: JSON.stringify(body),
        headers: { "grpc-metadata-hasleader": `${path.startsWith("kv/")}` },
        ...this.#tls && { client: this.#tls },
        signal: stop.signal,
      });
      const text = await response.text();
      assert.ok(response.ok, text);
      return JSON.parse(text);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Throws away all the history there is. */
  async compact(): Promise<void> {
    const { header } = await this.call("kv/put", { key: btoa("tick") });
    await this.call("kv/compaction", { revision: header.revision });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.members.map((member) => member.kill()));
    this.#folder[Symbol.dispose]();
  }

  #urlOf({ port }: EtcdMember): string {
    return `http${this.#tls ? "s" : ""}://127.0.0.1:${port}`;
  }
}

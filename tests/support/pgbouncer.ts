import { connect } from "../../sql/mod.ts";
import { eventually } from "./eventually.ts";
import { freePort } from "./free_port.ts";
import { HAS_POSTGRES } from "./postgres_server.ts";
import { hasProgram } from "./run.ts";

/** PgBouncer refuses to run as root; this is `nobody`. */
const UNPRIVILEGED = 65_534;
/** How many server connections are open from the start. */
const FIRST_BACKENDS = 2;

/** False where PgBouncer or PostgreSQL is missing, so that its tests are skipped. In CI that throws. */
export const HAS_PGBOUNCER = hasProgram("pgbouncer") && HAS_POSTGRES;

/**
 * A throw-away PgBouncer in transaction mode. It takes its server connections in turn, so a
 * client's next transaction runs on another one, and whatever relies on a session shows.
 */
export class PgBouncer implements AsyncDisposable {
  readonly port = freePort();
  /** The URL through it, with `prepare=false`. */
  readonly url: string;
  readonly #folder = Deno.makeTempDirSync({ prefix: "scopekit-pgbouncer-" });
  readonly #process: Deno.ChildProcess;

  private constructor(server: URL, settings: Record<string, string | number>) {
    const [user, password, name] = [server.username, server.password, server.pathname.slice(1)]
      .map(decodeURIComponent);
    const searchPath = server.searchParams.get("search_path");
    const lines = Object.entries({
      listen_addr: "127.0.0.1",
      listen_port: this.port,
      unix_socket_dir: "",
      auth_type: "any",
      pool_mode: "transaction",
      server_round_robin: 1,
      max_client_conn: 500,
      ...settings,
    }).map(([setting, value]) => `${setting} = ${value}\n`);
    const file = `${this.#folder}/pgbouncer.ini`;
    Deno.writeTextFileSync(
      file,
      `[databases]\n${name} = host=${server.hostname} port=${server.port || 5432} user=${user}` +
        (password ? ` password='${password}'` : "") +
        (searchPath ? ` connect_query='SET search_path = ${searchPath}'` : "") +
        `\n[pgbouncer]\n${lines.join("")}`,
    );
    const owner = Deno.uid() === 0 ? { uid: UNPRIVILEGED, gid: UNPRIVILEGED } : undefined;
    if (owner) Deno.chownSync(this.#folder, UNPRIVILEGED, UNPRIVILEGED);
    this.#process = new Deno.Command("pgbouncer", { args: ["--quiet", file], ...owner }).spawn();

    const url = new URL(server);
    url.host = `127.0.0.1:${this.port}`;
    url.searchParams.delete("search_path");
    url.searchParams.set("prepare", "false");
    this.url = url.href;
  }

  /**
   * Starts one before the database at `serverUrl`, whose `search_path` every server connection
   * gets. `settings` are those of `pgbouncer.ini`.
   */
  static async start(
    serverUrl: string,
    settings: Record<string, string | number> = {},
  ): Promise<PgBouncer> {
    await using started = new AsyncDisposableStack();
    const bouncer = started.use(new PgBouncer(new URL(serverUrl), settings));
    await bouncer.openBackends(Math.min(FIRST_BACKENDS, Number(settings.default_pool_size ?? 20)));
    started.move();
    return bouncer;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#process.kill("SIGKILL");
    await this.#process.status;
    await Deno.remove(this.#folder, { recursive: true });
  }

  /** Makes sure that it has this many server connections to take in turn. */
  async openBackends(count = FIRST_BACKENDS): Promise<void> {
    await using opened = new AsyncDisposableStack();
    for (let made = 0; made < count; made++) {
      const db = opened.use(await eventually(() => connect(this.url)));
      // The next client's first query then needs another.
      if (made < count - 1) await db.execute("BEGIN");
    }
  }
}

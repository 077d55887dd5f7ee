import { createHash, createHmac, pbkdf2Sync, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { freePort } from "./free_port.ts";
import { isInstalled } from "./run.ts";

const BINARIES = findBinaries();
/** False where PostgreSQL is missing, so that its tests are skipped. In CI that throws. */
export const HAS_POSTGRES = isInstalled("PostgreSQL", BINARIES !== undefined);
/** PostgreSQL refuses to run as root; this is `nobody`. */
const UNPRIVILEGED = 65_534;

export interface PostgresOptions {
  /** Settings for `postgresql.conf`. Commits are not synced unless `fsync` is turned on here. */
  settings?: Record<string, string> | undefined;
  /** Files to put in the data folder, such as `server.crt` or `pg_hba.conf`. */
  files?: Record<string, string> | undefined;
}

/** A throw-away PostgreSQL on a free loopback port. */
export class PostgresServer implements AsyncDisposable {
  readonly port = freePort();
  #password: string = crypto.randomUUID();
  readonly #folder = Deno.makeTempDirSync({ prefix: "scopekit-postgres-" });
  readonly #data = `${this.#folder}/data`;
  readonly #owner = Deno.uid() === 0 ? { uid: UNPRIVILEGED, gid: UNPRIVILEGED } : undefined;

  static async start(options: PostgresOptions = {}): Promise<PostgresServer> {
    await using started = new AsyncDisposableStack();
    const server = started.use(new PostgresServer());
    await server.#initialize(options);
    await server.start();
    started.move();
    return server;
  }

  get url(): string {
    return `postgres://postgres:${this.#password}@127.0.0.1:${this.port}/postgres`;
  }

  /** Starts it again after {@linkcode stop}, and waits until it takes connections. */
  async start(): Promise<void> {
    await this.#run("pg_ctl", ["start", "-w", "-D", this.#data, "-l", `${this.#folder}/log`]);
  }

  /** Stops it as a crash would. */
  async stop(): Promise<void> {
    if (!existsSync(`${this.#data}/postmaster.pid`)) return;
    await this.#run("pg_ctl", ["stop", "-w", "-m", "immediate", "-D", this.#data]);
  }

  /** Starts a copy that follows this server. */
  async startStandby(): Promise<PostgresServer> {
    await using started = new AsyncDisposableStack();
    const standby = started.use(new PostgresServer());
    standby.#password = this.#password;
    if (this.#owner) await Deno.chown(standby.#folder, UNPRIVILEGED, UNPRIVILEGED);
    await standby.#run("pg_basebackup", [
      ...["-d", this.url, "-D", standby.#data],
      ...["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"],
    ]);
    const settings = `${standby.#data}/postgresql.conf`;
    await Deno.writeTextFile(settings, `port = ${standby.port}\n`, { append: true });
    await standby.start();
    started.move();
    return standby;
  }

  /** Makes a standby the primary. */
  async promote(): Promise<void> {
    await this.#run("pg_ctl", ["promote", "-w", "-D", this.#data]);
  }

  /** Starts a server that has stopped as a standby, which stays as far as it had got. */
  async startDemoted(): Promise<void> {
    await this.#write(`${this.#data}/standby.signal`, "");
    await this.start();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
    await Deno.remove(this.#folder, { recursive: true });
  }

  async #initialize({ settings, files }: PostgresOptions): Promise<void> {
    if (!HAS_POSTGRES) throw new Error("Cannot start PostgreSQL: pg_config leads to no server");
    if (this.#owner) await Deno.chown(this.#folder, UNPRIVILEGED, UNPRIVILEGED);
    await this.#write(`${this.#folder}/password`, quickVerifier(this.#password));
    await this.#run("initdb", [
      ...["-D", this.#data, "-U", "postgres", "-A", "scram-sha-256", "-E", "UTF8"],
      ...["--locale=C", "--no-sync", `--pwfile=${this.#folder}/password`],
    ]);
    const configuration = Object.entries({
      listen_addresses: "127.0.0.1",
      port: this.port,
      unix_socket_directories: "",
      max_connections: 200,
      fsync: "off",
      ...settings,
    }).map(([name, value]) => `${name} = '${value}'\n`).join("");
    for (const [name, text] of Object.entries({ "postgresql.conf": configuration, ...files })) {
      await this.#write(`${this.#data}/${name}`, text);
    }
  }

  async #write(path: string, text: string): Promise<void> {
    await Deno.writeTextFile(path, text, { mode: 0o600 });
    if (this.#owner) await Deno.chown(path, UNPRIVILEGED, UNPRIVILEGED);
  }

  async #run(program: string, args: string[]): Promise<void> {
    const options = { args, cwd: this.#folder, ...this.#owner };
    const { success, stderr } = await new Deno.Command(`${BINARIES}/${program}`, options)
      .output();
    if (success) return;
    const log = await Deno.readTextFile(`${this.#folder}/log`).catch(() => "");
    throw new Error(`Cannot run ${program}: ${new TextDecoder().decode(stderr)}${log}`);
  }
}

/** A password as SCRAM stores it, hashed once: the usual 4,096 rounds slow every test's sign-ins. */
function quickVerifier(password: string): string {
  const salt = randomBytes(16);
  const salted = pbkdf2Sync(password, salt, 1, 32, "sha256");
  const key = (name: string) => createHmac("sha256", salted).update(name).digest();
  const stored = createHash("sha256").update(key("Client Key")).digest("base64");
  const server = key("Server Key").toString("base64");
  return `SCRAM-SHA-256$1:${salt.toString("base64")}$${stored}:${server}`;
}

function findBinaries(): string | undefined {
  const { stdout } = new Deno.Command("sh", { args: ["-c", "pg_config --bindir"] }).outputSync();
  const folder = new TextDecoder().decode(stdout).trim();
  // pg_config also comes with the client library alone.
  return folder && existsSync(`${folder}/initdb`) ? folder : undefined;
}

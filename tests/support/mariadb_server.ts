import { existsSync } from "node:fs";
import { delay } from "../../internal/delay.ts";
import { freePort } from "./free_port.ts";
import { hasProgram, run, succeed } from "./run.ts";

/** Debian keeps the server outside an ordinary user's PATH. */
const SERVER = existsSync("/usr/sbin/mariadbd") ? "/usr/sbin/mariadbd" : "mariadbd";

export function hasMariaDb(): boolean {
  return hasProgram(SERVER) && hasProgram("mariadb-install-db");
}

/**
 * A throw-away MariaDB on a free loopback port. Its defaults are those that harm values: latin1, no
 * strict mode, a time zone that is not UTC, and leave to ask clients for their files.
 */
export class MariaDbServer implements AsyncDisposable {
  readonly port = freePort();
  readonly #password = crypto.randomUUID();
  readonly #folder = Deno.makeTempDirSync({ prefix: "scopekit-mariadb-" });
  #process: Deno.ChildProcess | undefined;

  /** `settings` are more arguments for `mariadbd`. Commits are not synced unless they say so. */
  static async start(settings: string[] = []): Promise<MariaDbServer> {
    await using started = new AsyncDisposableStack();
    const server = started.use(new MariaDbServer());
    await server.#start(settings);
    started.move();
    return server;
  }

  get url(): string {
    return `mysql://tester:${this.#password}@127.0.0.1:${this.port}/tester`;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    try {
      this.#process?.kill("SIGKILL");
    } catch {
      // It has ended by itself.
    }
    await this.#process?.status;
    await Deno.remove(this.#folder, { recursive: true });
  }

  async #start(settings: string[]): Promise<void> {
    const folder = this.#folder;
    const common = [
      "--no-defaults",
      `--datadir=${folder}/data`,
      `--tmpdir=${folder}`,
      "--innodb-log-file-size=32M",
      "--innodb-flush-log-at-trx-commit=0",
      // Most of the time for CREATE TABLE is otherwise spent waiting for the disk.
      "--debug-no-sync",
      "--innodb-flush-method=nosync",
      "--innodb-file-per-table=0",
      ...Deno.uid() === 0 ? ["--user=root"] : [],
    ];
    await succeed(run("mariadb-install-db", [...common, "--skip-test-db", "--skip-name-resolve"]));
    await Deno.writeTextFile(
      `${folder}/start.sql`,
      `CREATE DATABASE tester;\nCREATE USER tester IDENTIFIED BY '${this.#password}';\n` +
        "GRANT ALL ON *.* TO tester WITH GRANT OPTION;\n",
      { mode: 0o600 },
    );
    this.#process = new Deno.Command(SERVER, {
      args: [
        ...common,
        "--bind-address=127.0.0.1",
        `--port=${this.port}`,
        `--socket=${folder}/socket`,
        `--log-error=${folder}/log.err`,
        `--init-file=${folder}/start.sql`,
        "--skip-name-resolve",
        "--max-connections=200",
        "--character-set-server=latin1",
        "--sql-mode=",
        "--default-time-zone=+05:30",
        "--local-infile=1",
        ...settings,
      ],
      stdin: "null",
      stdout: "null",
      stderr: "null",
    }).spawn();
    let ended = false;
    this.#process.status.then(() => ended = true);
    const log = () => Deno.readTextFile(`${folder}/log.err`).catch(() => "");
    while (!(await log()).includes("ready for connections")) {
      if (ended) throw new Error(`Cannot start mariadbd: ${await log()}`);
      await delay(20);
    }
  }
}

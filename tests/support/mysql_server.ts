import { existsSync } from "node:fs";
import { delay } from "../../internal/delay.ts";
import { freePort } from "./free_port.ts";
import { hasProgram, run, succeed } from "./run.ts";

/** What differs in starting MariaDB and MySQL. */
interface Kind {
  readonly server: string;
  /** The program that fills an empty data folder, and its own arguments. */
  readonly installer: readonly [string, ...string[]];
  /** For both programs. Most of the time for CREATE TABLE is otherwise spent waiting for the disk. */
  readonly quick: readonly string[];
  readonly settings: readonly string[];
}

const MARIADB: Kind = {
  // Debian keeps the server outside an ordinary user's PATH.
  server: existsSync("/usr/sbin/mariadbd") ? "/usr/sbin/mariadbd" : "mariadbd",
  installer: ["mariadb-install-db", "--skip-test-db"],
  quick: ["--innodb-log-file-size=32M", "--debug-no-sync"],
  settings: [],
};

function mysqlAt(server: string): Kind {
  return {
    server,
    installer: [server, "--initialize-insecure"],
    quick: ["--innodb-redo-log-capacity=32M", "--innodb-doublewrite=OFF", "--sync-binlog=0"],
    settings: [
      // The X Protocol would take the same port in every server.
      "--mysqlx=OFF",
      // This part of MySQL's default mode refuses queries that MariaDB's takes.
      "--sql-mode=ONLY_FULL_GROUP_BY",
    ],
  };
}

/** The path of a MySQL `mysqld`, to run in place of MariaDB. */
export const MYSQLD = Deno.env.get("TEST_MYSQLD");
const KIND = MYSQLD ? mysqlAt(MYSQLD) : MARIADB;
/** The dump program that comes with the server. */
export const MYSQLDUMP = MYSQLD ? MYSQLD.replace(/[^/]*$/, "mysqldump") : "mysqldump";

/** A `mysqld` that was named and is missing fails the tests, and does not skip them. */
export function hasMysqlServer(): boolean {
  return Boolean(MYSQLD) || (hasProgram(KIND.server) && hasProgram(KIND.installer[0]));
}

/**
 * A throw-away MariaDB or MySQL on a free loopback port. Its defaults are those that harm values:
 * latin1, no strict mode, a time zone that is not UTC, and leave to ask clients for their files.
 */
export class MysqlServer implements AsyncDisposable {
  readonly port = freePort();
  readonly #password = crypto.randomUUID();
  readonly #folder = Deno.makeTempDirSync({ prefix: "scopekit-mysql-" });
  #process: Deno.ChildProcess | undefined;

  /** `settings` are more arguments for the server. Commits are not synced unless they say so. */
  static async start(settings: string[] = []): Promise<MysqlServer> {
    await using started = new AsyncDisposableStack();
    const server = started.use(new MysqlServer());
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
      "--skip-name-resolve",
      ...KIND.quick,
      "--innodb-flush-log-at-trx-commit=0",
      "--innodb-flush-method=nosync",
      "--innodb-file-per-table=0",
      ...Deno.uid() === 0 ? ["--user=root"] : [],
    ];
    const [installer, ...own] = KIND.installer;
    await succeed(run(installer, [...common, ...own]));
    await Deno.writeTextFile(
      `${folder}/start.sql`,
      `CREATE DATABASE tester;\nCREATE USER tester IDENTIFIED BY '${this.#password}';\n` +
        "GRANT ALL ON *.* TO tester WITH GRANT OPTION;\n",
      { mode: 0o600 },
    );
    this.#process = new Deno.Command(KIND.server, {
      args: [
        ...common,
        "--bind-address=127.0.0.1",
        `--port=${this.port}`,
        `--socket=${folder}/socket`,
        `--log-error=${folder}/log.err`,
        `--init-file=${folder}/start.sql`,
        "--max-connections=200",
        "--character-set-server=latin1",
        "--sql-mode=",
        "--default-time-zone=+05:30",
        "--local-infile=1",
        ...KIND.settings,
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
      if (ended) throw new Error(`Cannot start ${KIND.server}: ${await log()}`);
      await delay(20);
    }
  }
}

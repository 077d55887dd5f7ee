// A user's program, in a process of its own.
import assert from "node:assert/strict";
import { BufferedReader, fromStream } from "../../../io/mod.ts";
import { ROOT } from "../../support/run.ts";

export const IMPORTS = `import { connect, open, Transaction } from "file://${ROOT}stasher/mod.ts";`;

export class Script implements AsyncDisposable {
  readonly #child: Deno.ChildProcess;
  readonly #output: BufferedReader;
  readonly #errors: Promise<string>;

  /** Runs `deno` with these arguments. */
  constructor(args: string[], env: Record<string, string> = {}) {
    const options = { args, env, stdin: "null", stdout: "piped", stderr: "piped" } as const;
    this.#child = new Deno.Command(Deno.execPath(), options).spawn();
    this.#errors = new Response(this.#child.stderr).text();
    this.#output = new BufferedReader(fromStream(this.#child.stdout));
  }

  /** Runs code that may use `connect`, `open` and `Transaction`. */
  static of(code: string): Script {
    return new Script(["eval", `${IMPORTS}\n${code}`]);
  }

  get pid(): number {
    return this.#child.pid;
  }

  /** The next line that it prints. */
  async line(): Promise<string> {
    const line = await this.#output.readLine();
    if (typeof line !== "string") assert.fail(`The program has ended: ${await this.#errors}`);
    return line;
  }

  async exitCode(): Promise<number> {
    return (await this.#child.status).code;
  }

  signal(signal: Deno.Signal): void {
    this.#child.kill(signal);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    try {
      this.#child.kill("SIGKILL");
    } catch {
      // It had ended by itself.
    }
    await this.#child.status;
    await Promise.all([this.#errors, this.#output.close()]);
  }
}

import { BufferedReader, fromStream } from "../../../io/mod.ts";
import { ROOT } from "../../support/run.ts";

export const CLI = `${ROOT}stasher/cli.ts`;

/** A node in a process of its own, started as a user would. */
export class NodeProcess implements AsyncDisposable {
  readonly #args: string[];
  readonly #wrapper: string[];
  #running: { child: Deno.ChildProcess; errors: Promise<string> } | undefined;
  readonly #cli: string;
  /** The port that it last listened on, if it was told to listen. */
  port = 0;
  /** What its finished runs wrote to standard error. */
  log = "";

  private constructor(readonly directory: string, args: string[], wrapper: string[], cli: string) {
    this.#cli = cli;
    this.#args = args;
    this.#wrapper = wrapper;
  }

  /** `wrapper` is a command that runs the rest of its arguments in its own process. */
  static async start(directory: string, args: string[] = [], wrapper: string[] = [], cli = CLI) {
    const node = new NodeProcess(directory, args, wrapper, cli);
    await node.start();
    return node;
  }

  get pid(): number {
    return this.#running!.child.pid;
  }

  /** The most resident memory that it has had, in MB. */
  get peakMemory(): number {
    const status = Deno.readTextFileSync(`/proc/${this.pid}/status`);
    return Number(/VmHWM:\s*(\d+)/.exec(status)![1]) * 1024 / 1e6;
  }

  get fileDescriptors(): number {
    return [...Deno.readDirSync(`/proc/${this.pid}/fd`)].length;
  }

  /** Starts it, or starts it again, and waits until it serves. */
  async start(): Promise<void> {
    const [program, ...args] = [
      ...this.#wrapper,
      ...[
        Deno.execPath(),
        "run",
        "-A",
        "--no-lock",
        this.#cli,
        "serve",
        this.directory,
        "--json",
        ...this.#args,
      ],
    ];
    const child = new Deno.Command(program!, { args, stdout: "piped", stderr: "piped" }).spawn();
    this.#running = { child, errors: new Response(child.stderr).text() };
    await using output = new BufferedReader(fromStream(child.stdout));
    const line = await output.readLine();
    if (line) this.port = JSON.parse(line).port;
    else {
      await this.kill();
      throw new Error(`The node did not start: ${this.log}`);
    }
  }

  signal(signal: Deno.Signal): void {
    this.#running!.child.kill(signal);
  }

  /** Ends it, and gives its exit code. */
  async kill(signal: Deno.Signal = "SIGKILL"): Promise<number | undefined> {
    const running = this.#running;
    this.#running = undefined;
    if (running === undefined) return undefined;
    try {
      running.child.kill(signal);
    } catch {
      // It had ended by itself.
    }
    this.log += await running.errors;
    return (await running.child.status).code;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.kill();
  }
}

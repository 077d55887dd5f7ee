// Runs a command line: reads its arguments, prints its help, and turns failures into exit codes.
import { parseArgs } from "node:util";
import { VERSION } from "../version.ts";
import { type Command, CommandError, Invocation } from "./command.ts";
import { InterruptedError } from "./interruption.ts";
import { printLine } from "./output.ts";

/** The name of an option's value (empty for a flag), what it does, and its short letter. */
export type OptionHelp = readonly [value: string, meaning: string, short?: string];

export interface Program<Option extends string> {
  name: string;
  commands: Record<string, Command<Option>>;
  /** Every option of every command, but `--help` and `--version`. */
  options: Record<Option, OptionHelp>;
  /** Those that all commands take. With "json" among them, it also applies to errors. */
  commonOptions?: Option[];
  /** Exit codes beyond the usual three, by a failure's status, each with its meaning. */
  exitCodes?: Record<string, readonly [code: number, meaning: string]>;
  /** The status of an error that is not a `CommandError`. By default, "failed". */
  statusOf?(error: unknown): string | undefined;
}

const EXIT_CODES = { done: [0, "done"], failed: [1, "failed"], usage: [2, "wrong usage"] } as const;

/** Runs the command that `args` name, and gives the exit code. */
export async function runProgram<Option extends string>(
  program: Program<Option>,
  args: string[],
): Promise<number> {
  let isJson = false;
  try {
    const { positionals: [name, ...rest], values } = parse(program, args);
    isJson = "json" in values;
    if ("version" in values) await printLine(`${program.name} ${VERSION}`);
    else if (name === undefined || name === "help") {
      await printLine(rest[0] === undefined ? overview(program) : helpOf(program, rest[0]));
      if (name === undefined && !("help" in values)) return EXIT_CODES.usage[0];
    } else if ("help" in values) await printLine(helpOf(program, name));
    else await checked(program, name, rest, Object.keys(values)).run(new Invocation(rest, values));
    return EXIT_CODES.done[0];
  } catch (error) {
    if (error instanceof InterruptedError) return error.exitCode;
    // The reader of the output has had enough, as `head` does.
    if (error instanceof Deno.errors.BrokenPipe) return EXIT_CODES.done[0];
    const status = error instanceof CommandError
      ? error.status
      : program.statusOf?.(error) ?? "failed";
    const message = error instanceof Error ? error.message : String(error);
    const line = isJson ? JSON.stringify({ status, message }) : `${program.name}: ${message}`;
    console.error("%s", line);
    return (exitCodesOf(program)[status] ?? EXIT_CODES.failed)[0];
  }
}

function exitCodesOf(program: Program<string>): NonNullable<Program<string>["exitCodes"]> {
  return { ...EXIT_CODES, ...program.exitCodes };
}

function parse(program: Program<string>, args: string[]) {
  const all: Record<string, OptionHelp> = {
    ...program.options,
    help: ["", "", "h"],
    version: ["", ""],
  };
  const options = Object.fromEntries(
    Object.entries(all).map(([name, [value, , short]]) => [
      name,
      { type: value ? "string" : "boolean", multiple: true, ...(short && { short }) } as const,
    ]),
  );
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw new CommandError("usage", (error as Error).message);
  }
}

function commandOf(program: Program<string>, name: string): Command<string> {
  if (Object.hasOwn(program.commands, name)) return program.commands[name]!;
  throw new CommandError("usage", `There is no command "${name}". Try ${program.name} --help`);
}

function optionsOf(program: Program<string>, command: Command<string>): string[] {
  return [...command.options, ...program.commonOptions ?? []];
}

function checked(program: Program<string>, name: string, args: string[], options: string[]) {
  const command = commandOf(program, name);
  const stray = options.find((option) => !optionsOf(program, command).includes(option));
  if (stray !== undefined) throw new CommandError("usage", `${name} has no option --${stray}`);
  if (args.length >= command.arity[0] && args.length <= command.arity[1]) return command;
  throw new CommandError("usage", `Usage: ${program.name} ${name} ${command.usage}`.trimEnd());
}

function overview(program: Program<string>): string {
  const commands = Object.entries(program.commands);
  const codes = Object.values(exitCodesOf(program)).map((code) => code.join(" "));
  return [
    `Usage: ${program.name} <command> [arguments] [options]\n`,
    table(commands.map(([name, { usage, summary }]) => [`${name} ${usage}`, summary])),
    `\n${program.name} <command> --help tells a command's options, and --version the version.`,
    `Exit codes: ${codes.join(", ")}.`,
  ].join("\n");
}

function helpOf(program: Program<string>, name: string): string {
  const command = commandOf(program, name);
  const rows = optionsOf(program, command).map((option): [string, string] => {
    const [value, meaning, short] = program.options[option]!;
    return [`${short ? `-${short}, ` : ""}--${option} ${value}`, meaning];
  });
  const line = ["Usage:", program.name, name, command.usage, "[options]"].filter(Boolean).join(" ");
  return `${line}\n\n${command.summary}.\n\n${table(rows)}`;
}

function table(rows: [string, string][]): string {
  const width = Math.max(...rows.map(([left]) => left.length)) + 2;
  return rows.map(([left, right]) => `  ${left.padEnd(width)}${right}`).join("\n");
}

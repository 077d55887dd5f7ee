import { parseArgs } from "node:util";
import { messageOf, StasherError } from "../errors.ts";
import { type Command, CommandError, EXIT, Invocation, OPTIONS } from "./command.ts";
import { backup, grant, limits, restore, revoke, serve, status, stop } from "./node_commands.ts";
import { get, ls, put, rm, watch } from "./object_commands.ts";
import { printLine } from "./output.ts";

const COMMANDS = new Map<string, Command>(Object.entries({
  ...{ serve, get, put, rm, ls, watch },
  ...{ status, limits, grant, revoke, backup, restore, stop },
}));

/** Runs a command line, and gives its exit code. */
export async function main(args: string[]): Promise<number> {
  let isJson = false;
  try {
    const { positionals: [name, ...rest], values } = parse(args);
    const invocation = new Invocation(rest, values);
    isJson = invocation.has("json");
    if (name === undefined || name === "help") {
      await printLine(rest[0] === undefined ? overview() : helpOf(rest[0]));
      return name === undefined && !invocation.has("help") ? EXIT.usage : EXIT.done;
    }
    if (invocation.has("help")) await printLine(helpOf(name));
    else await checked(name, rest, Object.keys(values)).run(invocation);
    return EXIT.done;
  } catch (error) {
    // The reader of the output has had enough, as `head` does.
    if (error instanceof Deno.errors.BrokenPipe) return EXIT.done;
    const isKnown = error instanceof CommandError || error instanceof StasherError;
    const status = isKnown ? error.status : "failed";
    const message = messageOf(error);
    console.error("%s", isJson ? JSON.stringify({ status, message }) : `stasher: ${message}`);
    return status in EXIT ? EXIT[status as keyof typeof EXIT] : EXIT.failed;
  }
}

function parse(args: string[]) {
  const options = Object.fromEntries(
    Object.entries(OPTIONS).map(([name, [value]]) => {
      const short = ["help", "output", "file", "recursive"].includes(name)
        ? { short: name[0] }
        : {};
      return [name, { type: value ? "string" : "boolean", multiple: true, ...short } as const];
    }),
  );
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw new CommandError("usage", messageOf(error));
  }
}

function commandOf(name: string): Command {
  const command = COMMANDS.get(name);
  if (command !== undefined) return command;
  throw new CommandError("usage", `There is no command "${name}". Try stasher --help`);
}

function checked(name: string, args: string[], options: string[]): Command {
  const command = commandOf(name);
  const allowed: string[] = [...command.options, "json"];
  const stray = options.find((option) => !allowed.includes(option));
  if (stray !== undefined) throw new CommandError("usage", `${name} has no option --${stray}`);
  if (args.length >= command.arity[0] && args.length <= command.arity[1]) return command;
  throw new CommandError("usage", `Usage: stasher ${name} ${command.usage}`.trimEnd());
}

function overview(): string {
  return [
    "Usage: stasher <command> [arguments] [options]\n",
    table([...COMMANDS].map(([name, { usage, summary }]) => [`${name} ${usage}`, summary])),
    "\nstasher <command> --help tells a command's options.",
    "Exit codes: 0 done, 1 failed, 2 wrong usage, 3 rejected, 4 not found, 5 outcome unknown.",
  ].join("\n");
}

function helpOf(name: string): string {
  const { usage, summary, options } = commandOf(name);
  const rows = [...options, "json" as const].map((option): [string, string] => {
    const [value, meaning] = OPTIONS[option];
    return [`--${option} ${value}`, meaning];
  });
  const line = ["Usage: stasher", name, usage, "[options]"].filter(Boolean).join(" ");
  return `${line}\n\n${summary}.\n\n${table(rows)}`;
}

function table(rows: [string, string][]): string {
  const width = Math.max(...rows.map(([left]) => left.length)) + 2;
  return rows.map(([left, right]) => `  ${left.padEnd(width)}${right}`).join("\n");
}

// The entry of the command line: it finds the command and runs it.
import { runProgram } from "../../internal/command_line/program.ts";
import { StasherError } from "../errors.ts";
import { OPTIONS } from "./command.ts";
import { hold, lock } from "./lock_commands.ts";
import {
  backup,
  grant,
  limits,
  restore,
  revoke,
  serve,
  status,
  stop,
  verify,
} from "./node_commands.ts";
import { get, ls, put, rm, scan, watch } from "./object_commands.ts";

/** Runs a command line, and gives its exit code. */
export function main(args: string[]): Promise<number> {
  return runProgram({
    name: "stasher",
    commands: {
      ...{ serve, get, put, rm, ls, scan, watch, hold, lock },
      ...{ status, limits, grant, revoke, backup, restore, verify, stop },
    },
    options: OPTIONS,
    commonOptions: ["json"],
    exitCodes: {
      rejected: [3, "rejected"],
      missing: [4, "not found"],
      unknown: [5, "outcome unknown"],
    },
    statusOf: (error) => error instanceof StasherError ? error.status : undefined,
  }, args);
}

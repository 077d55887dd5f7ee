/** The module that a log record comes from. */
export type LogModule = "io" | "tls" | "http" | "sql" | "xml" | "stasher";

/** One line of Scopekit's log. It never holds a password, a token or a parameter's value. */
export interface LogRecord {
  /** `"error"` for a failure that had no caller to go to, `"debug"` for a trace of the work. */
  level: "debug" | "error";
  /** The module that wrote the record. */
  module: LogModule;
  /** What happened. */
  message: string;
  /** The error that was dropped, on an `"error"` record. */
  error?: unknown;
}

/** Receives every log record while it is installed with {@linkcode setLogger}. */
export type Logger = (record: LogRecord) => void;

/** An installed logger. Disposing of it puts the one before it back. */
export interface LoggerHandle extends Disposable {
  /** Removes the logger. */
  close(): void;
}

const installed: { logger: Logger }[] = [];
let debugModules: ReadonlySet<string> | undefined;

/**
 * Sends all records, debug ones too, to `logger` instead of standard error.
 *
 * @example
 * ```ts
 * import { setLogger } from "@scopekit/core";
 *
 * using _ = setLogger(({ level, module, message }) => {
 *   if (level === "error") console.error(JSON.stringify({ module, message }));
 * });
 * ```
 */
export function setLogger(logger: Logger): LoggerHandle {
  const entry = { logger };
  installed.push(entry);
  const close = () => {
    const index = installed.indexOf(entry);
    if (index >= 0) installed.splice(index, 1);
  };
  return { close, [Symbol.dispose]: close };
}

/** Whether a debug line would go anywhere. Ask first where building the line costs time. */
export function isDebugging(module: LogModule): boolean {
  if (installed.length > 0) return true;
  debugModules ??= readDebugModules();
  return debugModules.size > 0 && (debugModules.has(module) || debugModules.has("*"));
}

/** Traces work, for those who asked through `SCOPEKIT_LOG` or {@linkcode setLogger}. */
export function logDebug(module: LogModule, message: string): void {
  if (isDebugging(module)) emit({ level: "debug", module, message });
}

/** Reports a failure that cannot be thrown. `message` names the action: "Cannot roll back". */
export function logError(module: LogModule, message: string, error: unknown): void {
  emit({ level: "error", module, message, error });
}

function emit(record: LogRecord): void {
  const entry = installed.at(-1);
  if (entry === undefined) return print(record);
  // Records are written during disposal, where a throw would hide the error that is unwinding.
  const fallBack = (error: unknown) => {
    print(record);
    print({ level: "error", module: record.module, message: "The logger failed", error });
  };
  try {
    const result: unknown = entry.logger(record);
    if (result instanceof Promise) result.catch(fallBack);
  } catch (error) {
    fallBack(error);
  }
}

function print({ level, module, message, error }: LogRecord): void {
  const line = `scopekit ${module} ${level}: ${message}`;
  if (error === undefined) console.error("%s", line);
  else console.error("%s:", line, error);
}

function readDebugModules(): ReadonlySet<string> {
  const variable = "SCOPEKIT_LOG";
  // Reading without the permission would prompt.
  if (Deno.permissions.querySync({ name: "env", variable }).state !== "granted") return new Set();
  return new Set(Deno.env.get(variable)?.split(/[\s,]+/).filter((name) => name !== ""));
}

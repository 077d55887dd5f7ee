import { type LogRecord, setLogger } from "../../internal/log.ts";

/** Collects Scopekit's log for the length of a scope, and keeps it off the terminal. */
export function captureLog(): Disposable & { records: LogRecord[]; errors: LogRecord[] } {
  const records: LogRecord[] = [];
  const logger = setLogger((record) => records.push(record));
  return {
    records,
    get errors() {
      return records.filter((record) => record.level === "error");
    },
    [Symbol.dispose]: logger.close,
  };
}

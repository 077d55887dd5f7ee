import { isDebugging, logDebug } from "../../internal/log.ts";

export const HIDDEN = "…";

/** SQL as logs and errors show it: a password can only be written as a literal, so it is hidden. */
export function redactSql(text: string): string {
  return text.replace(/(\bpassword\s+)(?:e?'|\$\w*\$)[^]*/i, `$1'${HIDDEN}'`);
}

export function logSql(text: string): void {
  if (isDebugging("sql")) logDebug("sql", redactSql(text));
}

/** Hides the parameters that a database repeats in its message, but not names from the SQL. */
export function redactValues(message: string, sql: string, params: readonly unknown[]): string {
  for (const param of params) {
    if (typeof param !== "string" || param === "" || !message.includes(param)) continue;
    const whole = new RegExp(`(?<!\\w)${RegExp.escape(param)}(?!\\w)`, "g");
    if (sql.search(whole) < 0) message = message.replace(whole, HIDDEN);
  }
  return message;
}

/** Gives a driver's error a redacted message, in its stack too, so that it is safe to print. */
export function rewriteMessage(error: Error, message: string): void {
  error.stack = error.stack?.replace(error.message, () => message);
  error.message = message;
}

// Keeps passwords and parameters out of logs and errors.
import { isDebugging, logDebug } from "../../internal/log.ts";

export const HIDDEN = "…";

const BEFORE_PASSWORD = [
  /\bpassword(?:\s*\(\s*|\s+(?!"))/,
  /\b(?:master_|source_)?password\s*=\s*/,
  /\bset\s+password\s+for\b[^=]{0,400}=\s*/,
  /\bidentified\s+(?:(?:with|via)\s+\S{1,80}\s+)?(?:by|as|using)\s*/,
];
/** Captures what leads up to a password, and matches all that follows. */
const PASSWORD = new RegExp(
  `(${BEFORE_PASSWORD.map(({ source }) => source).join("|")})(?:e?'|"|\\$\\w*\\$)[^]*`,
  "i",
);

/** SQL as logs and errors show it: a password can only be written as a literal, so it is hidden. */
export function redactSql(text: string): string {
  return text.replace(PASSWORD, `$1'${HIDDEN}'`);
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
  error.stack &&= error.stack.replace(error.message, () => message);
  error.message = message;
}

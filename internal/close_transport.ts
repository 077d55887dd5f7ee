// Closes a transport that a reader, a writer or a wrapper owns.
import { logError, type LogModule } from "./log.ts";

type Closable = Partial<AsyncDisposable & Disposable & { close(): unknown }>;

/**
 * Closes a wrapped transport by whichever means it has. An asynchronous disposal may be a final
 * flush, so its failure is thrown. Any other is a failure to release, and is logged.
 */
export async function closeTransport(transport: object, module: LogModule): Promise<void> {
  const closable: Closable = transport;
  const disposeAsync = closable[Symbol.asyncDispose];
  if (disposeAsync !== undefined) return await disposeAsync.call(transport);
  try {
    await (closable[Symbol.dispose] ?? closable.close)?.call(transport);
  } catch (error) {
    const wasClosed = error instanceof Deno.errors.BadResource;
    if (!wasClosed) logError(module, "Cannot close transport", error);
  }
}

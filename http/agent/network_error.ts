/**
 * The `TypeError` that `fetch` promises for a failure of the network, with its cause in the message.
 * The runtime's own error is left out, as it quotes the URL, whose path or query may hold a token.
 */
export function networkError(action: string, url: URL, error: unknown): unknown {
  if (!(error instanceof Error) || error instanceof Deno.errors.NotCapable) return error;
  const { message } = error.cause instanceof Error ? error.cause : error;
  const reason = message.replace(
    /^error sending request .*?for (?:url \()?\S+:\/\/\S+( \(.*?\):)? /,
    "",
  )
    .replace(/\bhttps?:\/\/\S+/g, url.origin);
  return new TypeError(`Cannot ${action} ${url.origin}: ${reason}`);
}

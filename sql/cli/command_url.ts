// The URL that a command connects by.

/**
 * A command runs few statements twice, so it loses nothing by keeping none on the server. It then
 * works behind a pooler of transactions, whether or not the URL says that there is one.
 */
export function withoutPreparing(url: string): string {
  if (!/^\s*postgres(?:ql)?:/i.test(url)) return url;
  return url.trim().replace(/#.*|$/s, (rest, at: number, whole: string) => {
    return `${whole.slice(0, at).includes("?") ? "&" : "?"}prepare=false${rest}`;
  });
}

// Reads an etcd URL.
import type { StoreOptions } from "../store_options.ts";

export interface Endpoints {
  /** The base URL of each member. */
  members: string[];
  credentials: { name: string; password: string } | undefined;
  tls: { caCerts?: string[]; cert?: string; key?: string };
}

/** Reads `etcd://user:password@host:port,host:port`. No error shows the URL, which is secret. */
export function parseEndpoints(url: string, options: StoreOptions): Endpoints {
  const refuse = (cause: string) => new TypeError(`Cannot open the store: ${cause}`);
  const [, secure, user, secret, hosts] =
    /^etcd(s?):\/\/(?:([^:@/]*)(?::(.*))?@)?([^@/?#]+)\/?$/is.exec(url) ?? [];
  const members = hosts?.split(",").map((host) => host.trim())
    .map((host) => `http${secure && "s"}://${host}${/:\d+$/.test(host) ? "" : ":2379"}`);
  if (members === undefined || !members.every((member) => URL.canParse(member))) {
    throw refuse("an etcd URL is etcd://host:port,host:port, with no path or query");
  }
  const { caCerts, cert, key } = options;
  if (!secure && (caCerts ?? cert ?? key) !== undefined) throw refuse("certificates need etcds://");
  if ((cert === undefined) !== (key === undefined)) throw refuse("cert and key go together");
  const name = options.username ?? (user && decodeURIComponent(user));
  const password = options.password ?? (secret && decodeURIComponent(secret));
  if (!name !== !password) throw refuse("a username and a password go together");
  const credentials = name && password ? { name, password } : undefined;
  return {
    members,
    credentials,
    tls: { ...caCerts && { caCerts }, ...cert !== undefined && { cert, key: key! } },
  };
}

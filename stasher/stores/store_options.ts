/** Which store holds a repository, and how to use it. An option that the store lacks is refused. */
export interface StoreOptions {
  /**
   * `postgres://user:password@host/database`, or `etcd://host:port,host:port` (`etcds://` for TLS).
   * Without one, the repository is an SQLite file in the directory.
   */
  url?: string | undefined;
  /**
   * Tells apart the repositories that share a database or an etcd: up to 40 lower-case letters,
   * digits and underscores. `"default"` by default.
   */
  repository?: string | undefined;
  /**
   * The bytes of history that are kept for subscribers that fall behind: 4 MiB by default, and on
   * etcd, where history holds the values too, 64 MiB.
   */
  history?: number | undefined;
  /** etcd: the user to sign in as. It may also stand in the URL. */
  username?: string | undefined;
  /** etcd: that user's password. */
  password?: string | undefined;
  /** PostgreSQL and `etcds://`: the certificates, in PEM, of the authorities to trust. */
  caCerts?: string[] | undefined;
  /** `etcds://`: a client certificate, in PEM. */
  cert?: string | undefined;
  /** `etcds://`: the key of that certificate, in PEM. */
  key?: string | undefined;
  /** etcd: `false` leaves the compaction of its history, which is cluster-wide, to its operator. */
  compact?: boolean | undefined;
}

/** Which store holds a repository, and how to use it. An option that the store lacks is refused. */
export interface StoreOptions {
  /**
   * `postgres://user:password@host/database`, or `etcd://host:port,host:port` (`etcds://` for TLS).
   * Without one, the repository is an SQLite file in the directory.
   */
  url?: string;
  /**
   * Tells apart the repositories that share a database or an etcd: up to 40 lower-case letters,
   * digits and underscores. `"default"` by default.
   */
  repository?: string;
  /**
   * The bytes of history that are kept for subscribers that fall behind: 4 MiB by default, and on
   * etcd, where history holds the values too, 64 MiB.
   */
  history?: number;
  /** etcd: the user to sign in as. It may also stand in the URL. */
  username?: string;
  /** etcd: that user's password. */
  password?: string;
  /** PostgreSQL and `etcds://`: the certificates, in PEM, of the authorities to trust. */
  caCerts?: string[];
  /** `etcds://`: a client certificate, in PEM. */
  cert?: string;
  /** `etcds://`: the key of that certificate, in PEM. */
  key?: string;
  /** etcd: `false` leaves the compaction of its history, which is cluster-wide, to its operator. */
  compact?: boolean;
}

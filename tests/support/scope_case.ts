/** An open resource, with the ways to probe it. */
export interface ScopeSubject {
  resource: { close(): unknown } & (Disposable | AsyncDisposable);
  /** Uses the resource. After disposal this must throw or reject with `BadResource`. */
  use(): unknown;
  /** Asserts what disposal did outside: the peer saw the end, nothing was committed. */
  assertReleased?(): unknown;
  /** Makes the peer dead or silent, for a resource that has one. */
  killPeer?(): unknown;
}

/** One row of the scope contract's table. */
export interface ScopeCase {
  /** The name that `trackResources()` and `BadResource` give the resource. */
  type: string;
  /** Tells rows of one type apart, such as a driver's name. */
  variant?: string;
  /** `"async"` if release must wait. */
  release: "sync" | "async";
  /** Reports the row as skipped, where a system package that it needs is missing. */
  ignore?: boolean;
  /** Opens the resource. What it stands on goes into `fixtures`, which is disposed of after it. */
  open(fixtures: AsyncDisposableStack): ScopeSubject | Promise<ScopeSubject>;
}

/** A source of bytes, such as `Deno.FsFile`, `Deno.Conn` or a reader of `@std/io`. */
export interface Reader {
  /** Reads into `p` and tells how many bytes came, or `null` at the end of the input. */
  read(p: Uint8Array): Promise<number | null>;
}

/** A destination for bytes, such as `Deno.FsFile`, `Deno.Conn` or a writer of `@std/io`. */
export interface Writer {
  /** Writes from `p` and tells how many bytes were taken, which may be fewer than all. */
  write(p: Uint8Array): Promise<number>;
}

/** Anything that can be read, written, or both. */
export type Transport = Reader | Writer;

/** The option that every wrapper takes. */
export interface WrapperOptions {
  /** Leaves the wrapped transport open when the wrapper is disposed of. */
  leaveOpen?: boolean | undefined;
}

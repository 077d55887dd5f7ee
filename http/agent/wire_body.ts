// Gives a request's body the form in which a transport sends it.
import { canResend, CHUNK_SIZE, type Content } from "./content.ts";
import type { Exchange } from "./exchange.ts";
import type { RequestOptions } from "./options.ts";
import type { WireRequest } from "./transport.ts";
import { UploadWatch } from "./upload_watch.ts";

const encoder = new TextEncoder();

/** The content as a transport takes it. A source that fails aborts the exchange with its error. */
export function wireBody(
  content: Content,
  exchange: Exchange,
  onProgress: RequestOptions["onProgress"],
): WireRequest["body"] {
  const { source, size } = content;
  if (size === 0 && canResend(content)) return new Uint8Array();
  // Only a stream shows how far an upload has come.
  const isWatched = onProgress !== undefined ||
    (exchange.limits.idleTimeout !== Infinity && size! > CHUNK_SIZE);
  if (source instanceof Uint8Array && !isWatched) return source;
  const chunks = iterate(source);
  let transferred = 0;
  let rest: Uint8Array = new Uint8Array();

  const encode = chunkEncoder();
  const watch = new UploadWatch();
  // The response waits for the upload only if its length is known. Any other stream may itself be
  // waiting for the response.
  if (size !== undefined) exchange.upload = watch;
  let ended = false;

  const hasMore = async () => {
    while (rest.length === 0) {
      if (ended) return false;
      exchange.waitForSource(true);
      const { done = false, value } = await chunks.next();
      exchange.waitForSource(false);
      ended = done;
      rest = encode(done ? new Uint8Array() : value);
    }
    return true;
  };
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>) => {
    watch.asked();
    if (!await hasMore()) {
      if (size !== undefined && transferred < size) throw sizeError("shorter", size);
      watch.end();
      return controller.close();
    }
    // A copy: the runtime holds a chunk until it is sent, and a source may reuse its buffer.
    const chunk = new Uint8Array(rest.subarray(0, CHUNK_SIZE));
    rest = rest.subarray(CHUNK_SIZE);
    transferred += chunk.length;
    // With its last byte the server would take the body for whole, so look for more first.
    if (size !== undefined && (transferred > size || (transferred === size && await hasMore()))) {
      throw sizeError("longer", size);
    }
    onProgress?.({ direction: "upload", transferred, total: size });
    controller.enqueue(chunk);
    watch.given();
    if (transferred === size) {
      controller.close();
      watch.end();
    }
  };

  let over = false;
  const stop = () => {
    over = true;
    watch.end();
    Promise.resolve().then(() => chunks.return?.()).catch(() => {});
  };
  const stream = new ReadableStream<Uint8Array>({
    start: (controller) =>
      exchange.defer(() => {
        controller.error(new Error("The exchange ended before the body was sent"));
        stop();
      }),
    pull: (controller) =>
      pull(controller).catch((error) => {
        if (!over) exchange.abort(error);
      }),
    cancel: stop,
  }, { highWaterMark: 0 });
  return { stream, size };
}

interface ChunkIterator {
  next():
    | { done?: boolean | undefined; value?: unknown }
    | Promise<{ done?: boolean | undefined; value?: unknown }>;
  return?(): unknown;
}

function iterate(source: Content["source"]): ChunkIterator {
  if (source instanceof Uint8Array) return [source].values();
  if (source instanceof Blob) source = source.stream();
  if (source instanceof ReadableStream) {
    // Unlike the stream's own iterator, a reader can be cancelled while it waits.
    const reader = source.getReader();
    return {
      next: () => reader.read(),
      return: () => reader.cancel(),
    };
  }
  return Symbol.asyncIterator in source
    ? source[Symbol.asyncIterator]()
    : source[Symbol.iterator]();
}

/** Makes bytes of chunks. Text may be cut between the halves of a surrogate pair. */
function chunkEncoder(): (chunk: unknown) => Uint8Array {
  let half = "";
  return (chunk) => {
    if (typeof chunk === "string") {
      const text = half + chunk;
      half = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : "";
      return encoder.encode(half ? text.slice(0, -1) : text);
    }
    if (!(chunk instanceof Uint8Array)) {
      throw new TypeError("Cannot send the body: a chunk is neither a Uint8Array nor a string");
    }
    if (half === "") return chunk;
    const unpaired = encoder.encode(half);
    half = "";
    return new Uint8Array([...unpaired, ...chunk]);
  };
}

function sizeError(comparison: string, size: number): Error {
  return new TypeError(
    `Cannot send the body: it is ${comparison} than its Content-Length, ${size}`,
  );
}

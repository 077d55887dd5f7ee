// The signal that is given to `fetch` stops reaching the body once a garbage collection has run, and a
// read then waits for ever. So these follow the signal themselves.
import { abortable } from "../../../internal/abortable.ts";

const decoder = new TextDecoder();

export async function textOf(response: Response, signal: AbortSignal): Promise<string> {
  let text = "";
  for await (const piece of piecesOf(response, signal)) text += piece;
  return text;
}

export async function* linesOf(response: Response, signal: AbortSignal): AsyncIterable<string> {
  let line = "";
  for await (const piece of piecesOf(response, signal)) {
    const parts = piece.split("\n");
    parts[0] = line + parts[0];
    line = parts.pop()!;
    yield* parts;
  }
}

async function* piecesOf(response: Response, signal: AbortSignal): AsyncIterable<string> {
  const reader = response.body?.getReader();
  if (reader === undefined) return;
  try {
    // etcd's JSON is ASCII, all but the text of an error, so no character that matters is split.
    for (let chunk; (chunk = (await abortable(reader.read(), signal)).value);) {
      yield decoder.decode(chunk);
    }
  } finally {
    await reader.cancel().catch(() => {});
  }
}

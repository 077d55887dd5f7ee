// Sorts the parts of a multipart form into text fields and uploaded files.
import { headerBytes } from "./byte_pattern.ts";
import type { ChunkSource, RequestBody } from "./request_body.ts";
import { formError, type FormFields, percentDecode } from "./form_fields.ts";
import { parseParameters } from "../headers/header_parameters.ts";
import { MultipartReader } from "./multipart_reader.ts";

/** A file on its way in, as {@linkcode ReadFormOptions.onFile} gets it. */
export interface UploadedFile {
  /** The name of the form's field. */
  field: string;
  /** The client's name for the file, without any folder or control character. It may be empty. */
  filename: string;
  /** The media type that the client claims, such as `"image/png"`. */
  type: string;
  /** The content. It errors if the upload is cut short, and is valid until `onFile` is done. */
  readable: ReadableStream<Uint8Array<ArrayBuffer>>;
}

export interface MultipartOptions {
  boundary: string | undefined;
  charset: string | undefined;
  fields: FormFields;
  onFile: ((file: UploadedFile) => unknown) | undefined;
}

const MAX_BOUNDARY = 200;
const UNENCODED = /^(?:\s*(?:7bit|8bit|binary))?\s*$/i;

/** Puts a multipart body's text into `fields`, and hands its files to `onFile`, one at a time. */
export async function readMultipart(body: RequestBody, options: MultipartOptions): Promise<void> {
  const { boundary, charset, fields, onFile } = options;
  if (!boundary || boundary.length > MAX_BOUNDARY) {
    throw formError(400, "the Content-Type has no usable boundary");
  }
  const parts = new MultipartReader(body.read, boundary);
  for (let headers; (headers = await parts.nextPart()) !== null;) {
    fields.count();
    const { value, parameters } = parseParameters(headers.get("content-disposition"));
    const name = parameters.get("name");
    if (value !== "form-data" || name === undefined) throw formError(400, "a part has no name");
    if (!UNENCODED.test(headers.get("content-transfer-encoding") ?? "")) {
      throw formError(415, "a part has a Content-Transfer-Encoding");
    }
    const type = parseParameters(headers.get("content-type"));
    const filename = decodeFilename(parameters, fields, charset);
    if (filename === undefined) {
      body.countText(name.length);
      const text = await body.readText(parts.read);
      fields.add(nameBytes(name), text, type.parameters.get("charset") ?? charset);
      continue;
    }

    const first = await parts.read();
    // What a browser sends for a file input that was left empty.
    if (filename === "" && first === null) continue;
    if (onFile === undefined) throw formError(400, "it holds a file, and none is expected");
    const file = {
      field: fields.decode(nameBytes(name), charset),
      filename: baseName(filename),
      type: type.value || "application/octet-stream",
    };
    await streamFile(parts.read, first, (readable) => onFile({ ...file, readable }));
  }
}

async function streamFile(
  read: ChunkSource,
  first: Uint8Array | null,
  receive: (readable: UploadedFile["readable"]) => unknown,
): Promise<void> {
  let controller!: ReadableStreamDefaultController;
  // Rejects for good once a read has failed, so that a receiver cannot swallow the failure.
  let reading = Promise.resolve(first);
  let started = false;
  const readable = new ReadableStream({
    start: (given) => void (controller = given),
    async pull() {
      if (started) reading = read();
      started = true;
      const chunk = await reading;
      if (chunk === null) controller.close();
      else controller.enqueue(chunk);
    },
  }, { highWaterMark: 0 });
  try {
    await receive(readable);
  } finally {
    controller.error(new Deno.errors.BadResource("Cannot read the file: onFile has returned"));
  }
  await reading;
}

function decodeFilename(
  parameters: Map<string, string>,
  fields: FormFields,
  formCharset: string | undefined,
): string | undefined {
  // RFC 8187, as .NET sends it: filename*=utf-8''%E2%82%AC.txt
  const [, charset, escaped] = /^([^']+)'[^']*'(.*)$/.exec(parameters.get("filename*") ?? "") ?? [];
  if (escaped !== undefined) return fields.decode(percentDecode(headerBytes(escaped)), charset);
  const plain = parameters.get("filename");
  return plain === undefined ? undefined : fields.decode(nameBytes(plain), formCharset);
}

/** Undoes the three escapes that the HTML standard puts in names. */
function nameBytes(name: string): Uint8Array {
  return headerBytes(name.replace(/%(?:22|0D|0A)/g, decodeURIComponent));
}

function baseName(path: string): string {
  const name = path.split(/[/\\]/).at(-1)!.replace(/\p{Cc}/gu, "");
  return name === "." || name === ".." ? "" : name;
}

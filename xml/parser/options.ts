// The options of a parse, with their defaults.
import { fileURLToPath, pathToFileURL } from "node:url";
import type { OptionNames } from "../../internal/check_options.ts";
import { assertCharacters, quoted } from "../syntax/characters.ts";
import { htmlEntities } from "../syntax/xhtml.ts";
import type { ReadOptions } from "./read_document.ts";

/** How a document is read, and the limits that it must keep. */
export interface ParseOptions {
  /** The encoding of bytes that have no byte-order mark. It overrides their declaration. */
  encoding?: string | undefined;
  /** Drops whitespace between elements, except in mixed content and under `xml:space="preserve"`. */
  ignoreBlanks?: boolean | undefined;
  /**
   * The text of entities that the document uses but does not give, by name, or `"html"` for the
   * characters of HTML 4. The text is never read as markup.
   */
  entities?: "html" | Readonly<Record<string, string>> | undefined;
  /** What errors call the input. For a file it is the path. */
  fileName?: string | undefined;
  /** The URI that `xml:base` is resolved against. For a file it is the file's URL. */
  base?: string | URL | undefined;
  /** How deep elements may nest. The default is 10,000. */
  maxDepth?: number | undefined;
  /**
   * How many characters entities and attribute defaults may add, each tag or attribute counting as
   * 16 more. The default is ten million, or ten times the input's size if that is more.
   */
  maxEntityExpansion?: number | undefined;
  /** How many bytes the input may have. The default is 1 GiB, and no more than 2 GiB is ever read. */
  maxSize?: number | undefined;
}

export const PARSE_OPTIONS: OptionNames<ParseOptions> = {
  encoding: true,
  ignoreBlanks: true,
  entities: true,
  fileName: true,
  base: true,
  maxDepth: true,
  maxEntityExpansion: true,
  maxSize: true,
};

/** Offsets into the source are 32-bit integers. */
export const LARGEST_SIZE = 2 ** 31 - 2 ** 16;

export function maxSizeOf(options: ParseOptions): number {
  return Math.min(limit(options, "maxSize", 2 ** 30), LARGEST_SIZE);
}

export function defaultExpansionLimit(inputSize: number): number {
  return Math.max(1e7, 10 * inputSize);
}

export function readOptionsOf(options: ParseOptions, inputSize: number): ReadOptions {
  return {
    fileName: options.fileName,
    base: String(options.base ?? ""),
    maxDepth: limit(options, "maxDepth", 10_000),
    maxEntityExpansion: limit(options, "maxEntityExpansion", defaultExpansionLimit(inputSize)),
    entities: suppliedEntities(options),
  };
}

/** The options that have a default when the input is a file. */
export function fileOptions(path: string | URL, options: ParseOptions): ParseOptions {
  return {
    fileName: options.fileName ?? (path instanceof URL ? fileURLToPath(path) : path),
    base: options.base ?? (path instanceof URL ? path : pathToFileURL(path)),
  };
}

function suppliedEntities({ entities }: ParseOptions): ReadonlyMap<string, string> | undefined {
  if (entities === undefined) return undefined;
  if (entities === "html") return htmlEntities();
  if (typeof entities !== "object" || entities === null || Symbol.iterator in entities) {
    throw new TypeError('Cannot parse XML: "entities" must be "html", or an object of strings');
  }
  const supplied = new Map(Object.entries(entities));
  for (const [name, text] of supplied) assertCharacters(text, `supply the entity ${quoted(name)}`);
  return supplied;
}

function limit(
  options: ParseOptions,
  name: keyof ParseOptions & `max${string}`,
  fallback: number,
): number {
  const value = options[name] ?? fallback;
  if (typeof value === "number" && value >= 0) return value;
  throw new RangeError(`Cannot parse XML: "${name}" must be a number that is not negative`);
}

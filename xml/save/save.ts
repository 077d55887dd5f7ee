// Turns a tree into the bytes or the string that a save gives.
import { optionsCheck } from "../../internal/check_options.ts";
import { ByteBuffer } from "../memory/byte_buffer.ts";
import { NONE, type Tree } from "../tree/tree.ts";
import type { SaveOptions, WaitOptions } from "../types.ts";
import { OutputEncoding } from "./output_encoding.ts";
import { writePreserved } from "./preserve.ts";
import { Serializer } from "./serializer.ts";

export const SAVE = "save the document";
const MAX_INDENT = 16;

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const checkOptions = optionsCheck<SaveOptions & WaitOptions>(SAVE, {
  indent: true,
  preserve: true,
  declaration: true,
  signal: true,
});

/** The buffer of the last save to a string: taking fresh pages costs as much as filling them. */
let spare: WeakRef<ByteBuffer> | undefined;

export function saveToBytes(tree: Tree, options: SaveOptions): Uint8Array {
  const output = new ByteBuffer(0);
  const encoding = write(tree, options, output);
  if (encoding === undefined) return output.bytes;
  if (options.declaration === false) encoding.assertNeedsNoDeclaration();
  return encoding.encode(output.bytes);
}

export function saveToString(tree: Tree, options: SaveOptions): string {
  return textOf((output) => {
    const isPreserved = write(tree, options, output) !== undefined;
    return isPreserved && tree.source.format.hasMark ? "\ufeff" : "";
  });
}

/** The text that `fill` writes in UTF-8, after that which it returns. */
export function textOf(fill: (output: ByteBuffer) => string | void): string {
  let output = spare?.deref();
  if (output === undefined) spare = new WeakRef(output = new ByteBuffer(0));
  output.restart(0);
  const head = fill(output) ?? "";
  try {
    return head + decoder.decode(output.bytes);
  } catch (cause) {
    throw new RangeError(`Cannot ${SAVE}: it is too long for a string; use saveTo()`, { cause });
  }
}

/** Writes in UTF-8. A preserved save gives the encoding that its bytes are to be in. */
function write(tree: Tree, options: SaveOptions, output: ByteBuffer): OutputEncoding | undefined {
  checkOptions(options);
  const { preserve = false, declaration = true } = options;
  const indent = indentation(options);
  if (typeof preserve !== "boolean" || typeof declaration !== "boolean") {
    throw new TypeError(`Cannot ${SAVE}: "preserve" and "declaration" must be booleans`);
  }
  if (preserve && indent !== undefined) {
    throw new TypeError(
      `Cannot ${SAVE}: "indent" would change what "preserve" keeps. To indent new elements, ` +
        "take the lock with writeLock({ keepLayout: true })",
    );
  }
  if (tree.root === NONE) throw new Error(`Cannot ${SAVE}: it has no root element`);
  output.restart(Math.ceil(tree.source.length * 1.1) + 1024);
  if (preserve && tree.source.length > 0) {
    const encoding = new OutputEncoding(tree);
    writePreserved(tree, encoding, declaration, output);
    return encoding;
  }
  const serializer = new Serializer(tree, indent, output);
  if (declaration) serializer.writeDeclaration();
  serializer.writeDocument();
  return undefined;
}

function indentation({ indent = false }: SaveOptions): string | undefined {
  if (typeof indent === "boolean") return indent ? "  " : undefined;
  if (typeof indent === "string" && /^[ \t]*$/.test(indent)) return indent || undefined;
  if (
    typeof indent === "number" && Number.isInteger(indent) && indent >= 0 && indent <= MAX_INDENT
  ) {
    return " ".repeat(indent) || undefined;
  }
  throw new TypeError(
    `Cannot ${SAVE}: "indent" must be a boolean, up to ${MAX_INDENT} spaces as a ` +
      "number, or a string of spaces and tabs",
  );
}

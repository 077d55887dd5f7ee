// Finds the records in UTF-8 that comes a piece at a time.
//
// The ordinary parser reads a window of the input into an ordinary tree. When the window is full,
// both are dropped. The next window starts with the start tags of the open elements, which brings
// back their namespaces and attributes, and then with the record that was unfinished.
import { XmlSyntaxError } from "../errors.ts";
import {
  defaultExpansionLimit,
  LARGEST_SIZE,
  maxSizeOf,
  type ParseOptions,
  readOptionsOf,
} from "../parser/options.ts";
import { DocumentReader, type ReadOptions } from "../parser/read_document.ts";
import { dropBlanks } from "../tree/blanks.ts";
import { endOfMarkup, endOfToken } from "../tree/markup.ts";
import type { Position } from "../tree/positions.ts";
import { Source } from "../tree/source.ts";
import { DOCUMENT, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import { Boundary, cutBefore } from "./boundary.ts";
import { DOCUMENT_STATE, RecordPath } from "./record_path.ts";
import { Spotlight } from "./spotlight.ts";

const WINDOW = 1 << 18;
const MOST_READ = 1 << 16;
/** Names take far more memory than their bytes. With more than this many, the window moves early. */
const MANY_NAMES = 256;
const READ_AMONG_MANY_NAMES = 1 << 13;
/** What the open tags and the unfinished markup outside records may take, whatever `maxSize` is. */
const LEAST_MARKUP_LIMIT = 1 << 20;

const encoder = new TextEncoder();

export function parserSpecimen(): RecordParser {
  return new RecordParser(new RecordPath("/*", {}), {}, () => {});
}

export class RecordParser {
  readonly #path: RecordPath;
  readonly #options: ParseOptions;
  readonly #readOptions: ReadOptions;
  readonly #maxSize: number;
  readonly #boundary = new Boundary();
  #reader: DocumentReader;
  #spotlight: Spotlight;
  /** The window before this one, whose memory the next takes over. */
  #spare: Source | undefined;
  #capacity = WINDOW;
  #filled = 0;
  /** How many bytes came over from the window before. */
  #carried = 0;
  /** The open elements with their states in the path, as of the nodes before `#unmatched`. */
  #open: Node[] = [DOCUMENT];
  #states = [DOCUMENT_STATE];
  #unmatched: Node = DOCUMENT + 1;
  /** The records that have ended, of which the first `#given` have been handed out. */
  #ended: Node[] = [];
  #given = 0;
  /** What to throw once the records before it are out. */
  #fault: unknown;

  constructor(path: RecordPath, options: ParseOptions, onSkip: (name: string) => void) {
    this.#path = path;
    this.#options = options;
    this.#readOptions = { ...readOptionsOf(options, WINDOW), onSkip };
    this.#maxSize = maxSizeOf(options);
    this.#reader = new DocumentReader(Source.withCapacity(WINDOW), this.#readOptions);
    this.#spotlight = new Spotlight(this.tree);
  }

  get tree(): Tree {
    return this.#reader.tree;
  }

  /** The next record, alone in the tree with its ancestors, or `NONE` if more input is needed. */
  next(): Node {
    if (this.#given === this.#ended.length) {
      if (this.#fault !== undefined) throw this.#fault;
      return NONE;
    }
    const record = this.#ended[this.#given++]!;
    const { source } = this.tree;
    const start = this.tree.start(record);
    if (source.length - start > this.#maxSize && source.bytes[start] === 0x3c) {
      if (endOfMarkup(source, start) - start > this.#maxSize) throw this.#tooLarge(start);
    }
    this.#spotlight.moveTo(record);
    return record;
  }

  /** Where the next bytes are to go. All the records so far must have been taken. */
  room(): Uint8Array {
    this.#spotlight.clear();
    this.#ended = [];
    this.#given = 0;
    const hasManyNames = this.tree.names.all.length > MANY_NAMES;
    if (this.#filled === this.#capacity || (hasManyNames && this.#isMostlyDone())) {
      this.#moveWindow();
    }
    const end = Math.min(
      this.#capacity,
      this.#filled + (hasManyNames ? READ_AMONG_MANY_NAMES : MOST_READ),
    );
    return this.tree.source.bytes.subarray(this.#filled, end);
  }

  /** Reads the bytes that were put into {@linkcode room}. */
  add(size: number): void {
    const { bytes } = this.tree.source;
    this.#filled += size;
    // What an earlier window left here must not pass for the rest of a character or a line end.
    bytes.fill(0, this.#filled, this.#filled + 4);
    this.#boundary.advance(bytes, this.#filled);
    this.#parse(this.#boundary.limit, false);
    const record = this.#open[this.#outermostRecord()];
    if (record === undefined) return;
    const start = this.tree.start(record);
    if (this.#filled - start > this.#maxSize) this.#fault ??= this.#tooLarge(start);
  }

  /** Ends the input. `fault` says why, if it is not the input's real end. */
  end(fault: string | undefined): void {
    if (fault === undefined) this.#parse(this.#filled, true);
    else this.#fault ??= this.#errorAt(this.#filled, fault);
    this.#fault ??= this.#path.faultAtEnd(this.tree);
  }

  #parse(limit: number, isWhole: boolean): void {
    const { tree } = this;
    const { source } = tree;
    const hidden = source.bytes[limit]!;
    source.bytes[source.length = limit] = 0;
    let end: Node | undefined;
    try {
      this.#reader.read(isWhole);
    } catch (error) {
      this.#fault = error;
      end = this.#reader.lastPlaced + 1;
    }
    source.bytes[limit] = hidden;
    this.#match(end ?? tree.count);
    if (this.#options.ignoreBlanks) { for (const record of this.#ended) dropBlanks(tree, record); }
    tree.refresh();
  }

  /** Goes through the new elements, which are in document order, and lists the records that ended. */
  #match(end: Node): void {
    const { tree } = this;
    const states = this.#states;
    // Deno inlines no enum across files.
    const element = Kind.Element;
    for (let node = this.#unmatched; node < end; node++) {
      if (tree.kind(node) !== element) continue;
      this.#closeDownTo(tree.parent(node));
      const state = this.#path.enter(states[states.length - 1]!, tree, node);
      const next = tree.next(node);
      if (next !== 0 && !this.#path.leadsOn(state)) {
        // The element has ended, and holds no record.
        if (this.#path.isMatch(state)) this.#ended.push(node);
        node = next - 1;
      } else {
        this.#open.push(node);
        states.push(state);
      }
    }
    this.#closeDownTo(this.#reader.parent);
    this.#unmatched = end;
  }

  #closeDownTo(parent: Node): void {
    const open = this.#open;
    while (open[open.length - 1] !== parent) {
      const element = open.pop()!;
      if (this.#path.isMatch(this.#states.pop()!)) this.#ended.push(element);
    }
  }

  /** The index in `#open` of the outermost record, or -1. */
  #outermostRecord(): number {
    return this.#states.findIndex((state) => this.#path.isMatch(state));
  }

  /** Whether moving the window would drop most of it, and so be worth reading the rest again. */
  #isMostlyDone(): boolean {
    const record = this.#open[this.#outermostRecord()];
    const restStart = record === undefined ? this.#boundary.limit : this.tree.start(record);
    return this.#filled > 2 * (this.#carried + this.#filled - restStart);
  }

  #moveWindow(): void {
    const { tree } = this;
    const { source } = tree;
    const depth = this.#outermostRecord();
    const ancestors = this.#open.slice(1, depth < 0 ? undefined : depth);
    const pieces = ancestors.map((element) => {
      const start = tree.start(element);
      return { start, bytes: source.bytes.subarray(start, endOfToken(source, start)) };
    });
    let restStart = depth < 0 ? this.#boundary.limit : tree.start(this.#open[depth]!);
    // The bytes before the boundary's limit are read again, but not a section that is reopened.
    let unread = this.#filled - this.#boundary.limit;
    const cut = depth < 0 ? this.#cutSection() : undefined;
    if (cut !== undefined) {
      pieces.push({ start: restStart, bytes: encoder.encode(this.#boundary.section!.reopening) });
      restStart = cut;
      unread = this.#filled - cut + pieces.at(-1)!.bytes.length;
    }
    pieces.push({ start: restStart, bytes: source.bytes.subarray(restStart, this.#filled) });
    const size = pieces.reduce((sum, { bytes }) => sum + bytes.length, 0);
    const markupSize = depth < 0 ? size : size - pieces.at(-1)!.bytes.length;
    if (markupSize > Math.max(this.#maxSize, LEAST_MARKUP_LIMIT) || size >= LARGEST_SIZE) {
      throw this.#tooLarge(restStart, "the markup outside the records");
    }

    this.#capacity = Math.min(Math.max(WINDOW, size * 2), LARGEST_SIZE);
    const next = Source.withCapacity(this.#capacity, this.#spare);
    let known: [number, Position] | undefined;
    let offset = 0;
    for (const { start, bytes } of pieces) {
      known = [start, source.positionAt(start, known)];
      next.startPiece(offset, known[1]);
      next.bytes.set(bytes, offset);
      offset += bytes.length;
    }
    next.bytes.fill(0, size, size + 4);
    this.#boundary.shift(size - this.#filled, size - unread);
    this.#filled = this.#carried = size;
    this.#readAgain(next);
    this.#spare = source;
  }

  /**
   * A comment, an instruction or a CDATA section that is skipped may be of any length. This checks
   * the part that has come by closing it for a moment, and gives where the rest starts.
   */
  #cutSection(): number | undefined {
    const { section, markupStart, limit } = this.#boundary;
    if (section === undefined || markupStart !== limit) return undefined;
    if (this.#filled - limit < WINDOW / 2) return undefined;
    const { source } = this.tree;
    if (/^<\?xml\s/.test(source.ascii(limit, limit + "<?xml ".length))) return undefined;
    const cut = cutBefore(source.bytes, this.#filled - 16, 0x2d);
    const hidden = source.bytes.slice(cut, cut + section.closing.length);
    source.bytes.set(encoder.encode(section.closing), cut);
    this.#parse(cut + hidden.length, false);
    source.bytes.set(hidden, cut);
    if (this.#fault !== undefined) throw this.#fault;
    return cut;
  }

  /** Starts a tree on the new window, and brings it up to where the old one was. */
  #readAgain(source: Source): void {
    const { entities } = this.#reader;
    const { expanded, limit } = entities;
    this.#reader = new DocumentReader(source, this.#readOptions, this.#reader);
    this.#spotlight = new Spotlight(this.tree);
    this.#open = [DOCUMENT];
    this.#states = [DOCUMENT_STATE];
    this.#unmatched = DOCUMENT + 1;
    entities.expanded = 0;
    entities.limit = Infinity;
    this.#parse(this.#boundary.limit, false);
    // The records that ended in this parse lie within the unfinished one, and were handed out
    // before.
    this.#ended = [];
    // The caller's limit is for the whole input. The default bounds the memory of each window.
    if (this.#options.maxEntityExpansion === undefined) {
      entities.limit = defaultExpansionLimit(this.#capacity);
    } else Object.assign(entities, { expanded, limit });
  }

  #tooLarge(start: number, what = "the record"): XmlSyntaxError {
    return this.#errorAt(
      start,
      `${what} has more than ${this.#maxSize} bytes (the "maxSize" option)`,
    );
  }

  #errorAt(offset: number, cause: string): XmlSyntaxError {
    const position = this.tree.source.positionAt(offset);
    return new XmlSyntaxError(cause, { ...position, fileName: this.#options.fileName });
  }
}

// Keeps a document's entities, and expands them within the limits.
import { quoted } from "../syntax/characters.ts";
import { flattenSpaces, Source } from "../tree/source.ts";
import { htmlEntities } from "../syntax/xhtml.ts";
import { scanText, scanValue, textFrom, valueFrom } from "./character_data.ts";
import { Byte, Scanner } from "./scanner.ts";

/** Entities are expanded by recursion, which this bounds. */
const MAX_NESTING = 200;
const NO_QUOTE = -1;

/** Markup costs more time and memory than text, so each piece counts as this many more characters. */
export const MARKUP_COST = 16;

/** A declared entity, general or parameter. */
export class Entity {
  readonly name: string;
  /** The replacement text. An external entity has none, as it is never read. */
  readonly replacement: string | undefined;
  /** Whether it has a notation, and so is not XML. */
  isUnparsed = false;
  isDeclaredInEntity = false;
  isOpen = false;
  scanner: Scanner | undefined;
  // An expansion is worked out once, so that entities which multiply each other reach the limit in
  // a few steps. `null` is for an entity that brings more than text.
  asText: string | null | undefined;
  asValue: string | undefined;
  /** Whether `asValue` lacks an entity that was skipped. */
  isPartialValue = false;

  constructor(name: string, replacement: string | undefined) {
    this.name = name;
    this.replacement = replacement;
  }
}

/** A document's entities, and their expansion within the limits. */
export class Entities {
  /** How many characters the DTD may add, and how many it has added. */
  limit: number;
  expanded = 0;
  /** Hears the name of each entity that is not read. */
  readonly #onSkip: (name: string) => void;
  /** Whether the external DTD is one that is known to declare HTML's characters. */
  knowsHtml = false;
  /** What an undeclared entity is: a mistake, or perhaps declared where the parser does not read. */
  undeclared: "fail" | "skip" = "fail";
  /** In a standalone document, a declaration that a parameter entity brings does not count. */
  ignoresNestedDeclarations = false;
  /** How many references have been skipped. */
  skips = 0;
  readonly #supplied: ReadonlyMap<string, string> | undefined;
  readonly #partial: Entity[] = [];
  #general: Map<string, Entity> | undefined;
  #parameter: Map<string, Entity> | undefined;
  #nesting = 0;

  /** `supplied` has the text of entities that the document gives none. */
  constructor(
    limit: number,
    supplied: ReadonlyMap<string, string> | undefined,
    onSkip: (name: string) => void,
  ) {
    this.limit = limit;
    this.#supplied = supplied;
    this.#onSkip = onSkip;
  }

  get general(): Map<string, Entity> {
    return this.#general ??= new Map();
  }

  get parameter(): Map<string, Entity> {
    return this.#parameter ??= new Map();
  }

  /** Counts characters that the DTD adds to the document. */
  charge(size: number, scanner: Scanner): void {
    if ((this.expanded += size) <= this.limit) return;
    scanner.fail(
      `entities and attribute defaults expand to more than ${this.limit} characters ` +
        '(the "maxEntityExpansion" option)',
    );
  }

  /** Starts on an internal entity's replacement text. {@linkcode leave} must follow. */
  enter(entity: Entity, outer: Scanner): Scanner {
    if (entity.isOpen) outer.fail(`the entity ${quoted(entity.name)} refers to itself`);
    if (++this.#nesting > MAX_NESTING) outer.fail(`entities nest more than ${MAX_NESTING} deep`);
    entity.isOpen = true;
    const documentOffset = outer.documentOffset(outer.position - 1);
    const origin = { entity: entity.name, outer, documentOffset };
    const scanner = entity.scanner ??= new Scanner(Source.of(entity.replacement!), origin);
    scanner.origin = origin;
    scanner.position = 0;
    return scanner;
  }

  leave(entity: Entity): void {
    entity.isOpen = false;
    this.#nesting--;
  }

  /** Reads a reference. The entity has no replacement text if it is external or undeclared. */
  readReference(scanner: Scanner): Entity {
    const start = scanner.position;
    const name = scanner.readReference();
    let entity = this.general.get(name);
    if (entity?.replacement === undefined && !entity?.isUnparsed) {
      entity = this.#knownEntity(name, entity === undefined) ?? entity;
    }
    const fail = (fault: string) => scanner.fail(`the entity ${quoted(name)} ${fault}`, start);
    if (entity === undefined && this.undeclared === "fail") fail("is not declared");
    if (entity?.isUnparsed) fail("is unparsed, and so cannot be referred to");
    if (entity?.isDeclaredInEntity && this.ignoresNestedDeclarations) {
      fail("is declared in a parameter entity, which a standalone document cannot rely on");
    }
    return entity ?? new Entity(name, undefined);
  }

  /** An entity whose text comes from outside the document. That text is never markup. */
  #knownEntity(name: string, isUndeclared: boolean): Entity | undefined {
    const text = this.#supplied?.get(name) ??
      (isUndeclared && this.knowsHtml ? htmlEntities().get(name) : undefined);
    if (text === undefined) return undefined;
    const entity = new Entity(name, text);
    entity.asText = text;
    entity.asValue = flattenSpaces(text);
    return entity;
  }

  skip(entity: Entity): void {
    this.#onSkip(entity.name);
    this.skips++;
  }

  /** The text that an entity stands for in content, or `null` if it brings more than text. */
  textOf(entity: Entity, outer: Scanner): string | null {
    if (entity.asText !== undefined) {
      this.charge(entity.asText?.length ?? 0, outer);
      return entity.asText;
    }
    if (entity.replacement?.includes("<") ?? true) return entity.asText = null;
    entity.asText = this.#readText(this.enter(entity, outer));
    this.leave(entity);
    return entity.asText;
  }

  /** Reads an attribute's value from its first character, and stops at the closing quote. */
  readValue(scanner: Scanner, quote: number): string {
    const opening = scanner.position - 1;
    for (let value = "";;) {
      const start = scanner.position;
      const piece = valueFrom(scanner, start, scanValue(scanner, quote));
      if (quote === NO_QUOTE) this.charge(piece.length, scanner);
      value += piece;
      if (scanner.byte === Byte.Ampersand) value += this.#readReferenceInValue(scanner);
      else if (scanner.byte === quote || quote === NO_QUOTE) return value;
      else scanner.fail("the attribute's value is never closed", opening);
    }
  }

  #readText(scanner: Scanner): string | null {
    for (let text = "";;) {
      const start = scanner.position;
      const piece = textFrom(scanner, start, scanText(scanner));
      this.charge(piece.length, scanner);
      if (scanner.atEnd) return text + piece;
      const inner = this.textOf(this.readReference(scanner), scanner);
      if (inner === null) return null;
      text += piece + inner;
    }
  }

  #readReferenceInValue(scanner: Scanner): string {
    const start = scanner.position;
    const entity = this.readReference(scanner);
    if (entity.replacement === undefined) {
      if (this.general.has(entity.name)) {
        scanner.fail(`an attribute cannot use the external entity ${quoted(entity.name)}`, start);
      }
      this.skip(entity);
      return "";
    }
    if (entity.asValue === undefined) {
      const { skips } = this;
      entity.asValue = this.readValue(this.enter(entity, scanner), NO_QUOTE);
      entity.isPartialValue = this.skips > skips;
      if (entity.isPartialValue) this.#partial.push(entity);
      this.leave(entity);
    } else {
      this.charge(entity.asValue.length, scanner);
      if (entity.isPartialValue) this.skips++;
    }
    return entity.asValue;
  }

  /** Drops the expansions that lacked an entity, as a later declaration may have brought it. */
  forgetPartialValues(scanner: Scanner): void {
    for (const entity of this.#partial.splice(0)) {
      entity.asValue = undefined;
      // The entity will be expanded again, which counts towards the limit even if it gives no text.
      this.charge(entity.replacement!.length, scanner);
    }
  }
}

// Parses the document type declaration and its internal subset.
import { collapseSpaces, isNameToken, isPublicId, quoted } from "../syntax/characters.ts";
import type { AttributeList, Doctype } from "../tree/doctype.ts";
import { isXhtmlDoctype } from "../syntax/xhtml.ts";
import { skipContentModel } from "./content_model.ts";
import { type Entities, Entity, MARKUP_COST } from "./entities.ts";
import { ANY_SPELLING, Byte, type Scanner } from "./scanner.ts";

const ATTRIBUTE_TYPES = new Set(
  ["CDATA", "ID", "IDREF", "IDREFS", "ENTITY", "ENTITIES", "NMTOKEN", "NMTOKENS", "NOTATION"],
);

interface ExternalId {
  publicId?: string;
  systemId?: string;
}

interface AttributeDeclaration {
  name: string;
  type: string;
  value: string | undefined;
  isPartial: boolean;
}

/** Reads a document type declaration, and declares its entities in `entities`. */
export function readDoctype(scanner: Scanner, entities: Entities, standalone: boolean): Doctype {
  return new DoctypeReader(entities, standalone).read(scanner);
}

class DoctypeReader {
  readonly #entities: Entities;
  readonly #standalone: boolean;
  readonly #attributeLists = new Map<string, AttributeList>();
  readonly #instructions: { target: string; text: string }[] = [];
  /** False after an entity that was not read, as it may have declared the same things first. */
  #heedsDeclarations = true;
  /** With an external subset or a parameter entity, XML lets an entity go undeclared. */
  #mayHideDeclarations = false;
  /** The first default that used an undeclared entity. Only the subset's end tells if it may. */
  #doubtfulDefault: number | undefined;

  constructor(entities: Entities, standalone: boolean) {
    this.#entities = entities;
    this.#standalone = standalone;
  }

  read(scanner: Scanner): Doctype {
    const offset = scanner.position;
    scanner.expect("<!DOCTYPE");
    scanner.expectSpace();
    const name = scanner.readQualifiedName("the name of the root element");
    const nameEnd = scanner.position;
    const hasId = scanner.skipSpace() && !scanner.sees("[") && !scanner.sees(">");
    const { publicId, systemId }: ExternalId = hasId ? readExternalId(scanner) : {};
    const idsEnd = hasId ? scanner.position : nameEnd;
    this.#mayHideDeclarations = hasId;
    this.#entities.knowsHtml = !this.#standalone && isXhtmlDoctype({ publicId, systemId });
    scanner.skipSpace();
    let internalSubset = "";
    if (scanner.skip("[")) {
      const start = scanner.position;
      this.#readDeclarations(scanner);
      internalSubset = scanner.text(start, scanner.position, ANY_SPELLING);
      scanner.expect("]");
      scanner.skipSpace();
    }
    scanner.expect(">");
    this.#settleUndeclaredEntities(scanner);
    const instructions = this.#instructions;
    const attributeLists = this.#attributeLists;
    const place = { offset, idsEnd, end: scanner.position };
    return { name, publicId, systemId, internalSubset, instructions, attributeLists, ...place };
  }

  #settleUndeclaredEntities(scanner: Scanner): void {
    const mustDeclare = this.#standalone || !this.#mayHideDeclarations;
    if (mustDeclare && this.#doubtfulDefault !== undefined) {
      scanner.fail(
        "the default uses an entity that is not declared before it",
        this.#doubtfulDefault,
      );
    }
    this.#entities.undeclared = mustDeclare ? "fail" : "skip";
    this.#entities.ignoresNestedDeclarations = this.#standalone;
    this.#entities.forgetPartialValues(scanner);
  }

  /** Reads to the end of the internal subset, or of a parameter entity. */
  #readDeclarations(scanner: Scanner): void {
    for (;;) {
      scanner.skipSpace();
      if (scanner.inEntity ? scanner.atEnd : scanner.byte === Byte.CloseBracket) return;
      if (scanner.byte === Byte.Percent) this.#readParameterReference(scanner);
      else if (scanner.skip("<!--")) scanner.scanComment();
      else if (scanner.skip("<?")) this.#instructions.push(scanner.readInstruction());
      else this.#readDeclaration(scanner);
    }
  }

  #readDeclaration(scanner: Scanner): void {
    if (scanner.skip("<!ELEMENT")) skipElement(scanner);
    else if (scanner.skip("<!ATTLIST")) this.#readAttributeList(scanner);
    else if (scanner.skip("<!ENTITY")) this.#readEntity(scanner);
    else if (scanner.skip("<!NOTATION")) skipNotation(scanner);
    else if (scanner.sees("<![")) scanner.fail("the internal subset cannot hold a marked section");
    else scanner.failExpecting("a declaration");
    scanner.skipSpace();
    scanner.expect(">");
  }

  #readParameterReference(scanner: Scanner): void {
    const start = scanner.position;
    const name = scanner.readReference();
    const entity = this.#entities.parameter.get(name);
    this.#mayHideDeclarations = true;
    if (entity === undefined && this.#standalone && !scanner.inEntity) {
      scanner.fail(`the parameter entity ${quoted(name)} is not declared`, start);
    }
    if (entity?.replacement === undefined) {
      this.#heedsDeclarations = this.#standalone;
      return;
    }
    this.#entities.charge(entity.replacement.length + MARKUP_COST, scanner);
    this.#readDeclarations(this.#entities.enter(entity, scanner));
    this.#entities.leave(entity);
  }

  #readEntity(scanner: Scanner): void {
    scanner.expectSpace();
    const isParameter = scanner.skip("%");
    if (isParameter) scanner.expectSpace();
    const name = scanner.readLocalName("the name of an entity");
    scanner.expectSpace();
    const entity = new Entity(name, scanner.seesQuote ? readEntityValue(scanner) : undefined);
    entity.isDeclaredInEntity = scanner.inEntity;
    if (entity.replacement === undefined) {
      readExternalId(scanner);
      entity.isUnparsed = !isParameter && scanner.skipSpace() && scanner.skip("NDATA");
    }
    if (entity.isUnparsed) {
      scanner.expectSpace();
      scanner.readLocalName("the name of a notation");
    }
    if (!this.#heedsDeclarations) return;
    const declared = isParameter ? this.#entities.parameter : this.#entities.general;
    const first = declared.get(name);
    if (first === undefined) declared.set(name, entity);
    else first.isDeclaredInEntity &&= scanner.inEntity;
    this.#entities.forgetPartialValues(scanner);
  }

  #readAttributeList(scanner: Scanner): void {
    scanner.expectSpace();
    const element = scanner.readQualifiedName("the name of an element");
    while (scanner.skipSpace() && !scanner.sees(">")) {
      const name = scanner.readQualifiedName("the name of an attribute");
      scanner.expectSpace();
      const type = readAttributeType(scanner);
      scanner.expectSpace();
      const { skips } = this.#entities;
      const value = this.#readDefault(scanner);
      const isPartial = this.#entities.skips > skips;
      if (this.#heedsDeclarations) {
        this.#declareAttribute(element, { name, type, value, isPartial });
      }
    }
  }

  #readDefault(scanner: Scanner): string | undefined {
    if (scanner.skip("#REQUIRED") || scanner.skip("#IMPLIED")) return undefined;
    if (scanner.skip("#FIXED")) scanner.expectSpace();
    const entities = this.#entities;
    const { skips } = entities;
    const start = scanner.position;
    entities.undeclared = "skip";
    entities.ignoresNestedDeclarations = this.#standalone && !scanner.inEntity;
    const value = entities.readValue(scanner, scanner.expectQuote());
    scanner.position++;
    if (entities.skips > skips && !scanner.inEntity) this.#doubtfulDefault ??= start;
    return value;
  }

  #declareAttribute(
    element: string,
    { name, type, value, isPartial }: AttributeDeclaration,
  ): void {
    const list = this.#attributeLists.get(element) ??
      {
        types: new Map(),
        defaults: [],
        hasTokens: false,
      } as AttributeList;
    this.#attributeLists.set(element, list);
    if (list.types.has(name)) return;
    list.types.set(name, type);
    list.hasTokens ||= type !== "CDATA";
    if (value === undefined) return;
    if (type !== "CDATA") value = collapseSpaces(value);
    list.defaults.push({ name, value, isPartial });
  }
}

function skipElement(scanner: Scanner): void {
  scanner.expectSpace();
  scanner.readQualifiedName("the name of an element");
  scanner.expectSpace();
  skipContentModel(scanner);
}

function skipNotation(scanner: Scanner): void {
  scanner.expectSpace();
  scanner.readLocalName("the name of a notation");
  scanner.expectSpace();
  readExternalId(scanner, { needsSystemId: false });
}

function readExternalId(scanner: Scanner, { needsSystemId } = { needsSystemId: true }): ExternalId {
  if (scanner.skip("SYSTEM")) {
    scanner.expectSpace();
    return { systemId: scanner.readLiteral() };
  }
  if (!scanner.skip("PUBLIC")) scanner.failExpecting('"SYSTEM" or "PUBLIC"');
  scanner.expectSpace();
  const start = scanner.position;
  const publicId = scanner.readLiteral();
  if (!isPublicId(publicId)) scanner.fail("the public id holds a character that none may", start);
  const spaced = scanner.skipSpace();
  if (!needsSystemId && !scanner.seesQuote) return { publicId };
  if (!spaced) scanner.failExpecting("a space and a system id");
  return { publicId, systemId: scanner.readLiteral() };
}

function readAttributeType(scanner: Scanner): string {
  const start = scanner.position;
  if (scanner.sees("(")) {
    skipChoices(scanner, () => {
      const start = scanner.position;
      const token = scanner.readWord("a name token");
      if (!isNameToken(token)) scanner.fail(`${quoted(token)} is not legal as a name token`, start);
    });
    return "NMTOKEN";
  }
  const type = scanner.readWord("the type of the attribute");
  if (!ATTRIBUTE_TYPES.has(type)) scanner.fail(`${quoted(type)} is no attribute type`, start);
  if (type === "NOTATION") {
    scanner.expectSpace();
    skipChoices(scanner, () => scanner.readLocalName("the name of a notation"));
  }
  return type;
}

function skipChoices(scanner: Scanner, skipChoice: () => unknown): void {
  scanner.expect("(");
  do {
    scanner.skipSpace();
    skipChoice();
    scanner.skipSpace();
  } while (scanner.skip("|"));
  scanner.expect(")");
}

/** Character references are replaced now; references to entities wait until this one is used. */
function readEntityValue(scanner: Scanner): string {
  const opening = scanner.position;
  const quote = scanner.expectQuote();
  let value = "";
  let start = scanner.position;
  for (let byte; (byte = scanner.byte) !== quote;) {
    if (scanner.atEnd) scanner.fail("the entity's value is never closed", opening);
    if (byte === Byte.Percent) {
      scanner.fail('in the internal subset, an entity\'s value cannot hold "%"; write "&#37;"');
    } else if (byte !== Byte.Ampersand) {
      scanner.position = scanner.skipCharacter(scanner.position);
    } else if (scanner.sees("&#")) {
      value += scanner.text(start, scanner.position, ANY_SPELLING);
      value += String.fromCodePoint(scanner.readCharacterReference());
      start = scanner.position;
    } else scanner.readReference();
  }
  return value + scanner.text(start, scanner.position++, ANY_SPELLING);
}

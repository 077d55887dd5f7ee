/**
 * XML 1.0 with namespaces and XPath 1.0. A document is read and changed through locks, which are
 * cursors that `using` releases.
 *
 * ```ts
 * import { parse } from "@scopekit/core/xml";
 *
 * using doc = parse('<shelf><book lang="en">Emma</book><book lang="fr">Nana</book></shelf>');
 * using reader = await doc.readLock();
 * reader.toRoot();
 * for (const book of reader.select("book[@lang = $lang]", { variables: { lang: "fr" } })) {
 *   console.log(book.path, book.text); // /shelf/book[2] Nana
 * }
 * ```
 *
 * @module
 */

export { createDocument } from "./document.ts";
export { XmlSyntaxError, XPathError } from "./errors.ts";
export { escape } from "./escape.ts";
export { fromObject } from "./from_object.ts";
export { parse, parseFile, parseStream } from "./parse.ts";
export type { ParseOptions } from "./parser/options.ts";
export { records } from "./records.ts";
export type { RecordsOptions, XmlRecords } from "./records.ts";
export { fromStd, toStd } from "./std.ts";
export type {
  ReadonlyStdElement,
  StdDeclaration,
  StdDocument,
  StdElement,
  StdText,
} from "./std.ts";
export type {
  AppendElementOptions,
  AppendOptions,
  DoctypeIds,
  NodeType,
  ReadLock,
  SaveOptions,
  ToObjectOptions,
  WaitOptions,
  WriteLock,
  WriteLockOptions,
  XmlAttribute,
  XmlData,
  XmlDoctype,
  XmlDocument,
  XmlLock,
  XmlNode,
  XmlObject,
  XPathOptions,
  XPathValue,
} from "./types.ts";

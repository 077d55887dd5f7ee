/** The input is not well-formed XML, does not decode, or passes one of the parser's limits. */
export class XmlSyntaxError extends SyntaxError {
  /** Always `"XmlSyntaxError"`. */
  override readonly name = "XmlSyntaxError";
  /** The line of the mistake, counted from 1. */
  readonly line: number;
  /** The character within the line, counted from 1. */
  readonly column: number;
  /** The file's name, if the input came from a file. */
  readonly fileName: string | undefined;

  /** Makes the error for `cause`, which ends its message. */
  constructor(
    cause: string,
    position: { line: number; column: number; fileName?: string | undefined },
  ) {
    const { line, column, fileName } = position;
    super(`Cannot parse ${fileName ?? "XML"} at line ${line}, column ${column}: ${cause}`);
    this.line = line;
    this.column = column;
    this.fileName = fileName;
  }
}

/** An XPath expression is malformed, names something unknown, or has an operand of the wrong type. */
export class XPathError extends Error {
  /** Always `"XPathError"`. */
  override readonly name = "XPathError";

  /** Makes the error for `cause`, which completes "Cannot evaluate XPath: …". */
  constructor(cause: string) {
    super(`Cannot evaluate XPath: ${cause}`);
  }
}

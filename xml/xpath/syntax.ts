// Parses an XPath expression into its syntax tree.
import { localPartOf, prefixOf, quoted } from "../syntax/characters.ts";
import { XPathError } from "../errors.ts";
import { AXES, type AxisName } from "./axes.ts";
import { type Token, tokenize } from "./tokens.ts";

export type Expression =
  | { type: "constant"; value: string | number }
  | { type: "variable"; name: string }
  | { type: "call"; name: string; operands: Expression[] }
  | { type: "negation"; operand: Expression; isNegative: boolean }
  /** Operands with operators of one precedence between them. It is flat, so it can be long. */
  | { type: "chain"; operands: Expression[]; operators: string[] }
  | { type: "filter"; operand: Expression; predicates: Expression[] }
  | { type: "path"; start: Expression | "root" | "context"; steps: Step[] };

export interface Step {
  axis: AxisName;
  test: NodeTest;
  predicates: Expression[];
}

export type NodeTest =
  | { type: "name"; prefix: string; local: string }
  | { type: "node" | "text" | "comment" }
  | { type: "processing-instruction"; target: string | undefined };

/** Expressions are read and evaluated by recursion, which this bounds. */
const MAX_NESTING = 100;
/** From the loosest to the tightest. */
const PRECEDENCE = [["or"], ["and"], ["=", "!="], ["<", "<=", ">", ">="], ["+", "-"], [
  "*",
  "div",
  "mod",
]];
const NODE_TYPES = ["node", "text", "comment", "processing-instruction"] as const;

export function parseExpression(expression: string): Expression {
  return new ExpressionReader(tokenize(expression)).readAll();
}

function anyNodeOn(axis: AxisName): Step {
  return { axis, test: { type: "node" }, predicates: [] };
}

class ExpressionReader {
  readonly #tokens: Token[];
  #index = 0;
  #nesting = 0;

  constructor(tokens: Token[]) {
    this.#tokens = tokens;
  }

  readAll(): Expression {
    const expression = this.#readExpression();
    if (this.#token.type !== "end") this.#failExpecting("an operator or the end");
    return expression;
  }

  get #token(): Token {
    return this.#tokens[this.#index]!;
  }

  get #nextText(): string | undefined {
    return this.#tokens[this.#index + 1]?.text;
  }

  #take(): string {
    return this.#tokens[this.#index++]!.text;
  }

  #skip(text: string): boolean {
    if (this.#token.text !== text) return false;
    this.#index++;
    return true;
  }

  #expect(text: string): void {
    if (!this.#skip(text)) this.#failExpecting(quoted(text));
  }

  #failExpecting(what: string): never {
    const { type, text, index } = this.#token;
    // A literal may hold a secret.
    const found = type === "end" ? "the end" : type === "literal" ? "a string" : quoted(text);
    throw new XPathError(`expected ${what}, found ${found}, at character ${index + 1}`);
  }

  #readExpression(): Expression {
    if (++this.#nesting > MAX_NESTING) {
      throw new XPathError(`the expression nests more than ${MAX_NESTING} deep`);
    }
    const expression = this.#readLevel(0);
    this.#nesting--;
    return expression;
  }

  #readLevel(level: number): Expression {
    const operators = PRECEDENCE[level];
    if (operators !== undefined) {
      return this.#readChain(operators, () => this.#readLevel(level + 1));
    }
    let signs = 0;
    while (this.#skip("-")) signs++;
    const operand = this.#readChain(["|"], () => this.#readPath());
    return signs === 0 ? operand : { type: "negation", operand, isNegative: signs % 2 === 1 };
  }

  #readChain(allowed: string[], readOperand: () => Expression): Expression {
    const operands = [readOperand()];
    const operators: string[] = [];
    while (allowed.includes(this.#token.text)) {
      operators.push(this.#take());
      operands.push(readOperand());
    }
    return operators.length === 0 ? operands[0]! : { type: "chain", operands, operators };
  }

  #readPath(): Expression {
    const { text } = this.#token;
    if (text === "/" || text === "//") {
      const next = this.#tokens[this.#index + 1]!;
      const isBare = text === "/" && next.type !== "name" && ![".", "..", "@"].includes(next.text);
      if (isBare) this.#index++;
      return { type: "path", start: "root", steps: isBare ? [] : this.#readFurtherSteps([]) };
    }
    const primary = this.#readPrimary();
    if (primary === undefined) {
      return { type: "path", start: "context", steps: this.#readFurtherSteps([this.#readStep()]) };
    }
    const predicates = this.#readPredicates();
    const start: Expression = predicates.length === 0
      ? primary
      : { type: "filter", operand: primary, predicates };
    const steps = this.#readFurtherSteps([]);
    return steps.length === 0 ? start : { type: "path", start, steps };
  }

  #readPrimary(): Expression | undefined {
    const { type, text } = this.#token;
    if (type === "number") return { type: "constant", value: Number(this.#take()) };
    if (type === "literal") return { type: "constant", value: this.#take().slice(1, -1) };
    if (type === "variable") return { type: "variable", name: this.#take().slice(1) };
    if (this.#skip("(")) {
      const inner = this.#readExpression();
      this.#expect(")");
      return inner;
    }
    if (type !== "name" || this.#nextText !== "(" || NODE_TYPES.some((name) => name === text)) {
      return undefined;
    }
    this.#index += 2;
    const operands: Expression[] = [];
    if (!this.#skip(")")) {
      do operands.push(this.#readExpression()); while (this.#skip(","));
      this.#expect(")");
    }
    return { type: "call", name: text, operands };
  }

  #readFurtherSteps(steps: Step[]): Step[] {
    for (;;) {
      if (this.#skip("//")) steps.push(anyNodeOn("descendant-or-self"));
      else if (!this.#skip("/")) return steps;
      steps.push(this.#readStep());
    }
  }

  #readStep(): Step {
    if (this.#skip(".")) return anyNodeOn("self");
    if (this.#skip("..")) return anyNodeOn("parent");
    let axis: AxisName = "child";
    if (this.#skip("@")) axis = "attribute";
    else if (this.#nextText === "::") {
      if (!Object.hasOwn(AXES, this.#token.text)) this.#failExpecting("the name of an axis");
      axis = this.#take() as AxisName;
      this.#index++;
    }
    return { axis, test: this.#readNodeTest(), predicates: this.#readPredicates() };
  }

  #readNodeTest(): NodeTest {
    if (this.#token.type !== "name") this.#failExpecting("a name or a value");
    const name = this.#take();
    const type = NODE_TYPES.find((type) => type === name);
    if (type === undefined || !this.#skip("(")) {
      return { type: "name", prefix: prefixOf(name), local: localPartOf(name) };
    }
    const hasTarget = type === "processing-instruction" && this.#seesLiteral();
    const target = hasTarget ? this.#take().slice(1, -1) : undefined;
    this.#expect(")");
    return type === "processing-instruction" ? { type, target } : { type };
  }

  #seesLiteral(): boolean {
    return this.#token.type === "literal";
  }

  #readPredicates(): Expression[] {
    const predicates: Expression[] = [];
    while (this.#skip("[")) {
      predicates.push(this.#readExpression());
      this.#expect("]");
    }
    return predicates;
  }
}

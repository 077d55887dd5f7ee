// XPath's four types of value, and the conversions between them.
import { XPathError } from "../errors.ts";
import type { Node, Tree } from "../tree/tree.ts";

/** A node-set is in document order, and is never changed once made. */
export type Value = string | number | boolean | Node[];

/** Evaluates an expression at a node, which is at `position` in a list of `size`. */
export type Run<T> = (node: Node, position: number, size: number) => T;

/** An expression that is ready to run on one tree. In XPath 1.0 its type is known beforehand. */
export type Operand =
  | { type: "string"; run: Run<string> }
  | { type: "number"; run: Run<number> }
  | { type: "boolean"; run: Run<boolean> }
  | NodesOperand;

export interface NodesOperand {
  type: "nodes";
  run: Run<Node[]>;
  /** Gives the first node or `NONE`, where that is quicker than finding all. */
  first?: Run<Node> | undefined;
  /** Tells whether there is a node, where that is quicker than finding the first. */
  exists?: Run<boolean> | undefined;
  /** Whether it never has more than one node. */
  isSingle?: boolean;
}

const NUMBER = /^[ \t\r\n]*-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)[ \t\r\n]*$/;

export function parseNumber(text: string): number {
  return NUMBER.test(text) ? Number(text) : NaN;
}

/** As JavaScript writes a number, but never with an exponent. */
export function formatNumber(number: number): string {
  const [mantissa, exponent] = String(Math.abs(number)).split("e") as [string, string?];
  const sign = number < 0 ? "-" : "";
  if (exponent === undefined) return sign + mantissa;
  const digits = mantissa.replace(".", "");
  const power = Number(exponent);
  return sign +
    (power > 0 ? digits.padEnd(power + 1, "0") : `0.${"0".repeat(-power - 1)}${digits}`);
}

/** `user` names what needs the nodes, for the error. */
export function asNodes(operand: Operand, user: string): NodesOperand {
  if (operand.type === "nodes") return operand;
  throw new XPathError(`${user} needs nodes, but is given a ${operand.type}`);
}

export function firstOf({ first, run }: NodesOperand): Run<Node> {
  return first ?? ((node, position, size) => run(node, position, size)[0] ?? 0);
}

export function asString(operand: Operand, tree: Tree): Run<string> {
  if (operand.type === "string") return operand.run;
  if (operand.type === "nodes") return map(firstOf(operand), (node) => tree.text(node));
  if (operand.type === "number") return map(operand.run, formatNumber);
  return map(operand.run, String);
}

export function asNumber(operand: Operand, tree: Tree): Run<number> {
  if (operand.type === "number") return operand.run;
  if (operand.type === "boolean") return map(operand.run, Number);
  return map(asString(operand, tree), parseNumber);
}

export function asBoolean(operand: Operand): Run<boolean> {
  if (operand.type === "boolean") return operand.run;
  if (operand.type === "nodes") return operand.exists ?? map(firstOf(operand), Boolean);
  return map<string | number, boolean>(operand.run, Boolean);
}

export function map<From, To>(run: Run<From>, convert: (value: From) => To): Run<To> {
  return (node, position, size) => convert(run(node, position, size));
}

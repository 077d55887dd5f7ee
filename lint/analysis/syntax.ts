// Small questions about the syntax tree.

export type Node = Deno.lint.Node | Deno.lint.TSParameterProperty | Deno.lint.AccessorProperty;
export type Call = Deno.lint.CallExpression | Deno.lint.NewExpression;
export type FunctionNode =
  | Deno.lint.FunctionDeclaration
  | Deno.lint.FunctionExpression
  | Deno.lint.ArrowFunctionExpression;

const TRANSPARENT = [
  "ChainExpression",
  "TSAsExpression",
  "TSNonNullExpression",
  "TSSatisfiesExpression",
];

export function parentOf(node: Node): Node | undefined {
  return (node as { parent?: Node }).parent ?? undefined;
}

export function* ancestorsOf(node: Node): Generator<Node> {
  for (let next = parentOf(node); next; next = parentOf(next)) yield next;
}

export function isFunction(node: Node | undefined): node is FunctionNode {
  return /^(FunctionDeclaration|(Arrow)?FunctionExpression)$/.test(node?.type ?? "");
}

export function enclosingFunction(node: Node): FunctionNode | undefined {
  return ancestorsOf(node).find(isFunction);
}

export function canAwait(node: Node): boolean {
  return enclosingFunction(node)?.async ?? true;
}

/** The expression inside the `?.`, `!`, `as` and `satisfies` around it. */
export function inner(node: Node): Node {
  return TRANSPARENT.includes(node.type)
    ? inner((node as Deno.lint.ChainExpression).expression)
    : node;
}

/** The expression together with the `?.`, `!`, `as` and `satisfies` around it. */
export function outer(node: Node): Node {
  const parent = parentOf(node);
  return parent && TRANSPARENT.includes(parent.type) ? outer(parent) : node;
}

/** As {@linkcode outer}, and together with its `await` if it has one. */
export function withAwait(node: Node): Node {
  const parent = parentOf(outer(node));
  return parent?.type === "AwaitExpression" ? outer(parent) : outer(node);
}

/** The name in `a.name`, `a.#name`, `a["name"]` or `{ name: … }`. */
export function nameOf(key: Node, isComputed = false): string | undefined {
  if (key.type === "Literal") return String(key.value);
  if (key.type === "PrivateIdentifier") return `#${key.name}`;
  return key.type === "Identifier" && !isComputed ? key.name : undefined;
}

/** The two sides of `object.name(…)`. */
export function methodOf(call: Call): { object: Node; name: string | undefined } | undefined {
  const callee = inner(call.callee);
  if (callee.type !== "MemberExpression") return undefined;
  return { object: callee.object, name: nameOf(callee.property, callee.computed) };
}

/** The call that `callee` is the callee of. */
export function callOf(callee: Node): Deno.lint.CallExpression | undefined {
  const parent = parentOf(outer(callee));
  return parent?.type === "CallExpression" && parent.callee === outer(callee) ? parent : undefined;
}

/** The call `node.name(…)` with one of these names, if that is how `node` is used. */
export function chainedCall(node: Node, ...names: string[]): Call | undefined {
  const member = parentOf(outer(node));
  if (member?.type !== "MemberExpression" || member.object !== outer(node)) return undefined;
  return names.includes(nameOf(member.property, member.computed)!) ? callOf(member) : undefined;
}

/** Whether an argument may hold the option: it names it, or is not written out in full. */
export function mayHaveOption(options: Node | undefined, name: string): boolean {
  if (options === undefined || options.type === "Literal") return false;
  return options.type !== "ObjectExpression" ||
    options.properties.some((property) =>
      property.type === "SpreadElement" ||
      (nameOf(property.key) === name &&
        !(property.value.type === "Literal" && !property.value.value))
    );
}

/** The function that gives `node` as its result, by `return` or as an arrow's body. */
export function returnedBy(node: Node): FunctionNode | undefined {
  const parent = parentOf(outer(node));
  if (parent?.type === "ReturnStatement") return enclosingFunction(parent);
  return isFunction(parent) && parent.body === outer(node) ? parent : undefined;
}

/** `Promise.all(…)` and its like, which give the results on. */
export function isGathering(call: Call): boolean {
  const object = methodOf(call)?.object;
  return object !== undefined && nameOf(object) === "Promise";
}

/** The call that a function is an argument of. */
export function receiverOf(callback: Node): Call | undefined {
  const parent = parentOf(callback);
  return parent?.type === "CallExpression" && parent.callee !== callback ? parent : undefined;
}

// Works out which of Scopekit's types an expression has, from imports, calls and annotations.
// Whatever cannot be traced to an import of Scopekit has no type, and is never reported.
import { CALLS, ITEMS, lookUp, MODULES, PARTS, SELF, type Signature } from "../api.ts";
import type { Exports, Origin } from "./neighbours.ts";
import { isAssignedAgain, type SourceFile, type Variable } from "./source_file.ts";
import {
  ancestorsOf,
  type Call,
  type FunctionNode,
  inner,
  isFunction,
  methodOf,
  nameOf,
  type Node,
  parentOf,
  receiverOf,
} from "./syntax.ts";

/** At most one of `name`, `signature`, `returns`, `exports` and `members` is set. */
export interface Type {
  /** A module or a type of api.ts. */
  name?: string | undefined;
  signature?: Signature;
  /** What a function gives, where that is written as a type. */
  returns?: Type;
  /** Those of another file's namespace or interface. */
  exports?: Exports;
  /** Those of an interface or a class that the file itself declares. */
  members?: readonly Node[];
  isPromise?: boolean | undefined;
}

export class Types {
  readonly #file: SourceFile;
  readonly #known = new Map<Node, Type>();

  constructor(file: SourceFile) {
    this.#file = file;
  }

  /** The type of an expression, a pattern or an annotation. */
  of(node: Node | null | undefined): Type {
    if (!node) return {};
    if (!this.#known.has(node)) {
      // The empty entry ends a definition that refers to itself.
      this.#known.set(node, {}).set(node, this.#infer(inner(node)));
    }
    return this.#known.get(node)!;
  }

  /** The name of an expression's type, unless it is a promise. */
  nameOf(node: Node | undefined): string | undefined {
    const { name, isPromise } = this.of(node);
    return isPromise ? undefined : name;
  }

  /** What Scopekit's function or method does, if the call is of one. */
  signatureOf(call: Call): Signature | undefined {
    const { signature } = this.of(call.callee);
    if (signature !== undefined) return signature;
    // A table is mostly imported from a generated module, so it is known by what it is given.
    const isTableCall = methodOf(call)?.name === "on" && call.arguments.length === 1 &&
      this.#isQueryable(call.arguments[0]);
    return isTableCall ? { gives: "sql.Resultset" } : undefined;
  }

  /** The function that is called, if this file declares it. */
  functionOf(call: Call): FunctionNode | undefined {
    const callee = inner(call.callee);
    const variable = callee.type === "Identifier" ? this.#file.variableOf(callee) : undefined;
    if (variable === undefined || isAssignedAgain(variable)) return undefined;
    const parent = parentOf(variable.id);
    const value = parent?.type === "VariableDeclarator" ? parent.init ?? undefined : parent;
    const isParameter = isFunction(parent) && parent.id !== variable.id;
    return isFunction(value) && !isParameter && value.body ? value : undefined;
  }

  #isQueryable(node: Node | undefined): boolean {
    return lookUp(CALLS, this.nameOf(node))?.begin !== undefined;
  }

  #infer(node: Node): Type {
    switch (node.type) {
      case "Identifier": {
        const variable = this.#file.variableOf(node);
        return variable === undefined ? {} : this.#ofVariable(variable);
      }
      case "ThisExpression": {
        const owner = ancestorsOf(node).find((outer) =>
          outer.type === "ClassBody" ||
          (isFunction(outer) && outer.type !== "ArrowFunctionExpression" &&
            parentOf(outer)?.type !== "MethodDefinition")
        );
        return owner?.type === "ClassBody" ? { members: owner.body } : {};
      }
      case "AwaitExpression":
        return { ...this.of(node.argument), isPromise: false };
      case "MemberExpression":
        return this.#ofMember(this.of(node.object), nameOf(node.property, node.computed));
      case "CallExpression":
      case "NewExpression":
        return this.#ofCall(node);
      case "TSTypeAnnotation":
        return this.of(node.typeAnnotation);
      case "TSFunctionType":
        return { returns: this.of(node.returnType) };
      case "TSTypeLiteral":
        return { members: node.members };
      case "TSUnionType": {
        const others = node.types.filter(({ type }) => !/^TS(Undefined|Null)Keyword$/.test(type));
        if (others.length === 1) return this.of(others[0]);
        return others.every((type) => this.#isQueryable(type)) ? { name: "sql.Queryable" } : {};
      }
      case "TSTypeReference":
        return this.#ofTypeName(node.typeName, node.typeArguments?.params[0]);
      default:
        return {};
    }
  }

  #ofCall(call: Call): Type {
    const signature = this.signatureOf(call);
    if (signature !== undefined) {
      const { gives, isAsync } = signature;
      const name = gives === SELF ? this.nameOf(methodOf(call)?.object) : gives;
      return { name, isPromise: isAsync };
    }
    if (isStackUse(call)) return this.of(call.arguments[0]);
    return this.of(call.callee).returns ?? this.of(this.functionOf(call)?.returnType);
  }

  #ofMember(owner: Type, name: string | undefined): Type {
    if (name === undefined || owner.isPromise) return {};
    if (owner.exports !== undefined) return this.#ofImport(owner.exports(name));
    if (owner.members !== undefined) return this.#ofOwnMember(owner.members, name);
    if (owner.name === "root" && MODULES.includes(name)) return { name };
    const signature = lookUp(lookUp(CALLS, owner.name), name);
    return signature ? { signature } : { name: lookUp(lookUp(PARTS, owner.name), name) };
  }

  #ofOwnMember(members: readonly Node[], name: string): Type {
    for (const member of members) {
      if (member.type === "MethodDefinition" && member.kind === "constructor") {
        for (const parameter of member.value.params) {
          if (parameter.type !== "TSParameterProperty") continue;
          if (nameOf(parameter.parameter) === name) return this.of(parameter.parameter);
        }
      } else if (member.type === "MethodDefinition") {
        if (member.kind === "set" || nameOf(member.key, member.computed) !== name) continue;
        const type = this.of(member.value.returnType);
        return member.kind === "get" ? type : { returns: type };
      } else if (member.type === "PropertyDefinition" || member.type === "TSPropertySignature") {
        if (nameOf(member.key, member.computed) !== name) continue;
        const value = "value" in member ? member.value : undefined;
        return this.of(member.typeAnnotation ?? value ?? assignedByConstructor(members, name));
      }
    }
    return {};
  }

  #ofVariable(variable: Variable): Type {
    const { id } = variable;
    return isAssignedAgain(variable) ? this.of(id.typeAnnotation) : this.#ofPattern(id);
  }

  /** The type of what a name, or a pattern of names, is bound to. */
  #ofPattern(pattern: Node): Type {
    const annotation = "typeAnnotation" in pattern ? pattern.typeAnnotation : undefined;
    if (annotation) return this.of(annotation);
    const parent = parentOf(pattern)!;
    if (isFunction(parent)) {
      const call = parent.params[0] === pattern ? receiverOf(parent) : undefined;
      return { name: call && this.signatureOf(call)?.callback };
    }
    switch (parent.type) {
      case "ImportDefaultSpecifier":
      case "ImportNamespaceSpecifier":
      case "ImportSpecifier":
        return this.#ofImport(this.#file.origins.get(parent));
      case "Property":
        return this.#ofMember(this.#ofPattern(parent.parent), nameOf(parent.key, parent.computed));
      case "VariableDeclarator": {
        const loop = parentOf(parent.parent);
        if (loop?.type !== "ForOfStatement") return this.of(parent.init);
        return { name: lookUp(ITEMS, this.nameOf(loop.right)) };
      }
      default:
        return {};
    }
  }

  #ofImport(origin: Origin | undefined): Type {
    if (origin === undefined) return {};
    if ("exports" in origin) return origin;
    if ("module" in origin) {
      const module = { name: origin.module };
      return origin.name === undefined ? module : this.#ofMember(module, origin.name);
    }
    const type = { name: origin.type, isPromise: origin.isPromise };
    return origin.isFunction ? { returns: type } : type;
  }

  #ofTypeName(name: Node, argument: Node | undefined): Type {
    if (name.type === "TSQualifiedName") {
      const module = this.#ofTypeName(name.left, undefined).name;
      return { name: module && qualify(module, name.right.name) };
    }
    if (name.type !== "Identifier") return {};
    const declaration = this.#file.variableOf(name)?.id.parent;
    if (declaration === undefined) {
      return name.name === "Promise" ? { ...this.of(argument), isPromise: true } : {};
    }
    const origin = this.#file.origins.get(declaration);
    if (origin !== undefined && "exports" in origin) return origin;
    if (origin !== undefined && "module" in origin) {
      return { name: origin.name ? qualify(origin.module, origin.name) : origin.module };
    }
    switch (declaration.type) {
      case "TSTypeAliasDeclaration":
        return this.of(declaration.typeAnnotation);
      case "ClassDeclaration":
      case "TSInterfaceDeclaration":
        return { members: declaration.body.body };
      default:
        return {};
    }
  }
}

/** `stack.use(resource)` takes the resource over, and gives it back. */
export function isStackUse(call: Call): boolean {
  return methodOf(call)?.name === "use" && call.arguments.length === 1;
}

/** The `value` of the constructor's `this.name = value`. */
function assignedByConstructor(members: readonly Node[], name: string): Node | undefined {
  for (const member of members) {
    if (member.type !== "MethodDefinition" || member.kind !== "constructor") continue;
    for (const statement of member.value.body?.body ?? []) {
      if (statement.type !== "ExpressionStatement") continue;
      if (statement.expression.type !== "AssignmentExpression") continue;
      const { left, right } = statement.expression;
      if (left.type !== "MemberExpression" || left.object.type !== "ThisExpression") continue;
      if (nameOf(left.property, left.computed) === name) return right;
    }
  }
  return undefined;
}

function qualify(module: string, name: string): string {
  return module === "root" && MODULES.includes(name) ? name : `${module}.${name}`;
}

// One file's calls and variables. A plugin is given no scopes, so names are resolved here.
import { Neighbours, type Origin } from "./neighbours.ts";
import { ancestorsOf, type Call, isFunction, nameOf, type Node, parentOf } from "./syntax.ts";

export interface Variable {
  /** Where it is declared. */
  id: Deno.lint.Identifier;
  references: Deno.lint.Identifier[];
}

const BLOCK = /^(Program|StaticBlock|TSModuleBlock|(Block|Switch|For|ForIn|ForOf)Statement)$/;

export class SourceFile {
  readonly calls: Call[] = [];
  readonly loops: Deno.lint.ForOfStatement[] = [];
  /** What each name stands for that the file imports from Scopekit, or by way of a neighbour. */
  readonly origins: ReadonlyMap<Node, Origin>;
  readonly #scopes = new Map<Node, Map<string, Variable>>();
  readonly #unresolved: Deno.lint.Identifier[] = [];

  private constructor(origins: ReadonlyMap<Node, Origin>) {
    this.origins = origins;
  }

  /** `undefined` for a file that imports nothing of Scopekit's. */
  static of({ sourceCode, filename }: Deno.lint.RuleContext): SourceFile | undefined {
    const origins = new Map<Node, Origin>();
    const neighbours = new Neighbours();
    for (const node of sourceCode.ast.body) {
      if (node.type !== "ImportDeclaration") continue;
      for (const specifier of node.specifiers) {
        const name = specifier.type === "ImportSpecifier"
          ? nameOf(specifier.imported)
          : specifier.type === "ImportDefaultSpecifier"
          ? "default"
          : undefined;
        const origin = neighbours.originOf(node.source.value, filename, name);
        if (origin) origins.set(specifier, origin);
      }
    }
    return origins.size === 0 ? undefined : new SourceFile(origins);
  }

  /** The visitor that fills this in. */
  gather(): Deno.lint.LintVisitor {
    return {
      CallExpression: (node) => void this.calls.push(node),
      NewExpression: (node) => void this.calls.push(node),
      ForOfStatement: (node) => void this.loops.push(node),
      Identifier: (id) => {
        const scope = scopeDeclaring(id);
        if (scope === undefined) return void (isReference(id) && this.#unresolved.push(id));
        if (!this.#scopes.has(scope)) this.#scopes.set(scope, new Map());
        this.#scopes.get(scope)!.set(id.name, { id, references: [] });
      },
    };
  }

  /** The variable that a name stands for at its place. `undefined` for a global. */
  variableOf(id: Deno.lint.Identifier): Variable | undefined {
    for (const use of this.#unresolved.splice(0)) this.variableOf(use)?.references.push(use);
    for (const scope of ancestorsOf(id)) {
      const variable = this.#scopes.get(scope)?.get(id.name);
      if (variable !== undefined) return variable;
    }
    return undefined;
  }
}

/** The declaration of a variable that `const`, `let`, `var` or `using` binds by itself. */
export function declarationOf({ id }: Variable): Deno.lint.VariableDeclaration | undefined {
  const parent = parentOf(id);
  return parent?.type === "VariableDeclarator" ? parent.parent : undefined;
}

export function isAssignedAgain({ references }: Variable): boolean {
  return references.some((id) => {
    const parent = parentOf(id);
    return parent?.type === "AssignmentExpression" && parent.left === id;
  });
}

/** The scope in which `node`, a name or a pattern around one, declares something. */
function scopeDeclaring(node: Node): Node | undefined {
  const parent = parentOf(node);
  const block = () => ancestorsOf(parent!).find(({ type }) => BLOCK.test(type));
  if (isFunction(parent) && (parent.params as Node[]).includes(node)) return parent;
  switch (parent?.type) {
    case "ArrayPattern":
    case "ObjectPattern":
    case "RestElement":
    case "TSParameterProperty":
      return scopeDeclaring(parent);
    case "Property":
      return parent.value === node ? scopeDeclaring(parent) : undefined;
    case "AssignmentPattern":
      return parent.left === node ? scopeDeclaring(parent) : undefined;
    case "VariableDeclarator":
      if (parent.id !== node) return undefined;
      if (parent.parent.kind !== "var") return block();
      return ancestorsOf(parent).find((scope) => isFunction(scope) || scope.type === "Program");
    case "CatchClause":
    case "ClassExpression":
    case "FunctionExpression":
      return ("param" in parent ? parent.param : parent.id) === node ? parent : undefined;
    case "ClassDeclaration":
    case "FunctionDeclaration":
    case "TSEnumDeclaration":
    case "TSInterfaceDeclaration":
    case "TSTypeAliasDeclaration":
    case "TSTypeParameter":
      return ("id" in parent ? parent.id : parent.name) === node ? block() : undefined;
    case "ImportDefaultSpecifier":
    case "ImportNamespaceSpecifier":
    case "ImportSpecifier":
      return parent.local === node ? block() : undefined;
    default:
      return undefined;
  }
}

/** Whether a name stands for a variable's value, and not for a property or a type. */
function isReference(id: Deno.lint.Identifier): boolean {
  const parent = parentOf(id)!;
  if (parent.type === "MemberExpression") return parent.object === id || parent.computed;
  if ("key" in parent && parent.key === id) return "computed" in parent && parent.computed;
  return !/^(Import|TS(?!As|NonNull|Satisfies))/.test(parent.type);
}

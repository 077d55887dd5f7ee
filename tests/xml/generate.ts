// Seeded random documents and XPath expressions.

export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = Math.imul(seed + 1, 0x9e3779b1);
  }

  below(bound: number): number {
    this.#state ^= this.#state << 13;
    this.#state ^= this.#state >>> 17;
    this.#state ^= this.#state << 5;
    return (this.#state >>> 0) % bound;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)]!;
  }

  oneOf<T>(...makers: (() => T)[]): T {
    return this.pick(makers)();
  }

  /** Up to `most` strings, joined. */
  some(most: number, make: () => string): string {
    return Array.from({ length: this.below(most + 1) }, make).join("");
  }
}

export const NAMESPACES = { p: "urn:p", q: "urn:q", d: "urn:d" };

const NAMES = ["a", "b", "c", "a", "b", "p:a", "q:b", "é", "long-name.1"];
const ATTRIBUTES = ["x", "y", "p:x", "xml:lang", "tokens"];
const PIECES = [
  ...[
    "1",
    "2",
    "3.5",
    "en",
    "x",
    " ",
    "\n",
    "\r\n",
    "\t",
    "> ",
    "é",
    "日本語のテキスト、長いもの。",
    "😀",
  ],
  ...["&amp;", "&lt;", "&quot;", "&#13;", "&#x1F600;", "&#10;", "&word;"],
];
const DOCTYPE = `<!DOCTYPE r [
  <!ENTITY word "a &#38;amp; b">
  <!ENTITY markup "m<!--in-->&word;">
  <!ATTLIST b tokens NMTOKENS #IMPLIED z CDATA "7">
]>`;

export function randomDocument(random: Random): string {
  const text = () => random.some(3, () => random.pick(PIECES));
  const aside = () => random.pick(["<!--c-->", "<!-- é\r\n-->", "<?t d?>", "<?u?>"]);
  const element = (depth: number): string => {
    const name = random.pick(NAMES);
    const quote = random.pick(['"', "'"]);
    let tag = name + (random.below(8) === 0 ? random.pick([' xmlns="urn:d"', ' xmlns=""']) : "");
    for (const attribute of ATTRIBUTES) {
      if (random.below(4) === 0) tag += ` ${attribute}=${quote}${text()}${quote}`;
    }
    return depth === 0 || random.below(5) === 0
      ? `<${tag}/>`
      : `<${tag}>${content(depth - 1)}</${name}>`;
  };
  const content = (depth: number) => {
    const child = () => element(depth);
    const rare = () => random.pick(["<![CDATA[<&\r\n2]]>", "&markup;", aside()]);
    return random.some(5, () => random.oneOf(child, child, child, text, text, rare));
  };
  const root = `<r xmlns:p="urn:p" xmlns:q="urn:q">${element(2)}${content(2)}</r>`;
  return random.some(1, aside) + DOCTYPE + root + random.some(1, aside);
}

const AXES = [
  ...["", "", "", "descendant::", "descendant-or-self::", "parent::", "ancestor::", "self::"],
  ...[
    "ancestor-or-self::",
    "following-sibling::",
    "preceding-sibling::",
    "following::",
    "preceding::",
  ],
];
const TESTS = [
  "a",
  "b",
  "*",
  "*",
  "p:a",
  "q:*",
  "d:a",
  "node()",
  "node()",
  "text()",
  "comment()",
  "processing-instruction('t')",
];

/** Numbers never become strings here, as libxml2 rounds them to fifteen digits. */
export function randomExpression(random: Random): string {
  const predicate = (depth: number) =>
    depth <= 0 || random.below(3) > 0 ? "" : `[${
      random.oneOf(
        () =>
          random.pick(["1", "2", "last()", "position() < 3", "position() mod 2 = 0", "last() - 1"]),
        () => boolean(depth - 1),
      )
    }]`;
  const step = (depth: number) =>
    random.pick(AXES) + random.pick(TESTS) + predicate(depth) + predicate(depth);
  const path = (depth: number) =>
    random.pick(["", "//", "//", "/*/", ".//"]) + step(depth) +
    random.some(1, () => random.pick(["/", "//"]) + step(depth)) +
    random.pick(["", "", "", "", "/@*", "/@x", "/@*/.."]);
  const nodes = (depth: number): string =>
    random.below(5) > 0 ? path(depth) : `(${path(depth)} | ${path(depth)})${predicate(depth)}`;
  const string = (depth: number): string =>
    depth <= 0 ? random.pick(["'1'", "'x'", "''", "' é '", ".", "@x", "name()"]) : random.oneOf(
      () =>
        `${random.pick(["string", "name", "local-name", "namespace-uri", "normalize-space"])}(${
          nodes(depth - 1)
        })`,
      () =>
        `${random.pick(["concat", "substring-before", "substring-after"])}(${string(depth - 1)}, ${
          string(0)
        })`,
      () =>
        `substring(${string(depth - 1)}, ${number(0)}${random.some(1, () => `, ${number(0)}`)})`,
      () => `translate(${string(depth - 1)}, 'x1😀é', 'Y😀')`,
    );
  const number = (depth: number): string =>
    depth <= 0 ? random.pick(["0", "1", "2", "1.5", "-1", "(0 div 0)"]) : random.oneOf(
      () => `count(${nodes(depth - 1)})`,
      () => `string-length(${string(depth - 1)})`,
      () => `${random.pick(["floor", "ceiling", "round"])}(${number(depth - 1)})`,
      () => `(${number(depth - 1)} ${random.pick(["+", "-", "*", "div", "mod"])} ${number(0)})`,
    );
  const any = (depth: number) => random.pick([nodes, nodes, string, number, boolean])(depth);
  const boolean = (depth: number): string =>
    depth < 0 ? "true()" : random.oneOf(
      () => `boolean(${nodes(depth)})`,
      () => `not(${any(depth - 1)})`,
      () =>
        `(${any(depth - 1)} ${random.pick(["=", "=", "!=", "<", ">=", "and", "or"])} ${
          any(depth - 1)
        })`,
      () => `${random.pick(["contains", "starts-with"])}(${string(depth)}, ${string(0)})`,
      () => "lang('en')",
    );
  return any(2);
}

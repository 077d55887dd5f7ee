/** Every option of every command: the name of its value, if it takes one, and what it does. */
export const OPTIONS = {
  node: ["NODE", "The node's directory, or host:port. Repeat it to fail over (or STASHER_NODE)"],
  "token-file": ["FILE", "Holds the token for a node on the network (or STASHER_TOKEN)"],
  ca: ["FILE", "The certificate, in PEM, of an authority to trust for the node"],
  output: ["FILE", "Writes the contents to a file"],
  stat: ["", "Prints uuids and sizes, without the contents"],
  file: ["FILE", "Takes the value from a file"],
  create: ["", "Only if the object does not exist"],
  if: ["UUID", "Only if the object has this uuid"],
  recursive: ["", "Lists the objects at every level"],
  "read-only": ["", "Denies puts"],
  listen: ["[HOST:]PORT", "Takes clients from the network too (HOST is 127.0.0.1 by default)"],
  cert: ["FILE", "The node's certificate chain, in PEM"],
  key: ["FILE", "The key of that certificate, in PEM"],
  store: ["URL", "postgres://… or etcd://… in place of SQLite (or STASHER_STORE)"],
  repository: ["NAME", "Which repository in that store"],
  history: ["BYTES", "The history to keep for subscribers that fall behind"],
  "store-ca": ["FILE", "The certificate, in PEM, of an authority to trust for the store"],
  "store-cert": ["FILE", "etcds://: a client certificate"],
  "store-key": ["FILE", "etcds://: the key of that certificate"],
  "no-compact": ["", "etcd: leaves compaction to the cluster's operator"],
  "max-objects": ["N", "The most objects in a transaction"],
  "max-object-size": ["BYTES", "The most bytes in a transaction's values"],
  "max-subscriptions": ["N", "The most subscriptions on a connection"],
  "max-connections": ["N", "The most clients on a node"],
  progress: ["", "Shows progress even if standard error is no terminal"],
  json: ["", "Prints JSON, one value to a line"],
  help: ["", "Prints this"],
} as const;

export type OptionName = keyof typeof OPTIONS;

export const EXIT = { done: 0, failed: 1, usage: 2, rejected: 3, missing: 4, unknown: 5 } as const;

/** Ends a command with a message and an exit code. */
export class CommandError extends Error {
  constructor(readonly status: Exclude<keyof typeof EXIT, "done">, message: string) {
    super(message);
  }
}

export class Invocation {
  readonly #values: Partial<Record<string, (string | boolean)[]>>;

  constructor(readonly args: string[], values: Partial<Record<string, (string | boolean)[]>>) {
    this.#values = values;
  }

  has(option: OptionName): boolean {
    return this.#values[option] !== undefined;
  }

  all(option: OptionName): string[] {
    return (this.#values[option] ?? []).map(String);
  }

  one(option: OptionName): string | undefined {
    const values = this.all(option);
    if (values.length > 1) throw new CommandError("usage", `Give --${option} only once`);
    return values[0];
  }

  count(option: OptionName): number | undefined {
    const value = this.one(option);
    if (value === undefined || /^[1-9]\d*$/.test(value)) return value ? Number(value) : undefined;
    throw new CommandError("usage", `--${option} takes a whole number from 1 up, not "${value}"`);
  }

  /** Refuses options that contradict each other. */
  exclusive(...options: OptionName[]): void {
    const given = options.filter((option) => this.has(option)).map((option) => `--${option}`);
    if (given.length > 1) {
      throw new CommandError("usage", `Give only one of ${given.join(" and ")}`);
    }
  }
}

export interface Command {
  /** The arguments, as the help shows them. */
  usage: string;
  summary: string;
  /** The fewest and the most arguments. */
  arity: [number, number];
  options: OptionName[];
  run(invocation: Invocation): Promise<void>;
}

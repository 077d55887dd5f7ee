// What a command of either command line is made of.

/** Ends a command with a message. `status` is "usage", "failed", or one of the program's own. */
export class CommandError extends Error {
  constructor(readonly status: string, message: string) {
    super(message);
  }
}

/** The arguments and options that a command was given. */
export class Invocation<Option extends string = string> {
  readonly #values: Partial<Record<string, (string | boolean)[]>>;

  constructor(readonly args: string[], values: Partial<Record<string, (string | boolean)[]>>) {
    this.#values = values;
  }

  has(option: Option): boolean {
    return this.#values[option] !== undefined;
  }

  all(option: Option): string[] {
    return (this.#values[option] ?? []).map(String);
  }

  one(option: Option): string | undefined {
    const values = this.all(option);
    if (values.length > 1) throw new CommandError("usage", `Give --${option} only once`);
    return values[0];
  }

  count(option: Option): number | undefined {
    const value = this.one(option);
    if (value === undefined || /^[1-9]\d*$/.test(value)) return value ? Number(value) : undefined;
    throw new CommandError("usage", `--${option} takes a whole number from 1 up, not "${value}"`);
  }

  /** Refuses options that contradict each other. */
  exclusive(...options: Option[]): void {
    const given = options.filter((option) => this.has(option)).map((option) => `--${option}`);
    if (given.length > 1) {
      throw new CommandError("usage", `Give only one of ${given.join(" and ")}`);
    }
  }
}

export interface Command<Option extends string> {
  /** The arguments, as the help shows them. */
  usage: string;
  summary: string;
  /** The fewest and the most arguments. */
  arity: [number, number];
  options: Option[];
  run(invocation: Invocation<Option>): Promise<void>;
}

// Finds the bodies of triggers and routines, in which a semicolon does not end the statement.

/** Follows one statement. It is given each token in lower case, and a quoted one as a quote. */
export interface BodyTracker {
  add(word: string): void;
  readonly isOpen: boolean;
  /** Whether the statement is of a kind that has a body, as far as it has been read. */
  readonly expectsBody: boolean;
}

/** Gives a tracker for a statement that starts with `keyword`, if such a one can have a body. */
export type TrackBody = (keyword: string) => BodyTracker | undefined;

/** `CREATE TRIGGER … BEGIN … END`. */
export const triggerBodies: TrackBody = (keyword) =>
  keyword !== "create" ? undefined : new FlatBody(
    (words) => words.at(-1) === "begin" && (words[1] === "trigger" || words[2] === "trigger"),
  );

/** `CREATE FUNCTION … BEGIN ATOMIC … END`. */
export const atomicBodies: TrackBody = (keyword) =>
  keyword !== "create"
    ? undefined
    : new FlatBody((words) => words.at(-1) === "atomic" && words.at(-2) === "begin");

/** The compound statements of SQL/PSM, which nest: BEGIN, IF, CASE, LOOP, WHILE and REPEAT. */
export const compoundBodies: TrackBody = (keyword) =>
  ["create", "alter", "begin"].includes(keyword) ? new CompoundBody() : undefined;

/** A body that holds no other. Its END follows a semicolon, and the END of a CASE does not. */
class FlatBody implements BodyTracker {
  isOpen = false;
  readonly #words: string[] = [];

  constructor(readonly opens: (words: readonly string[]) => boolean) {}

  get expectsBody(): boolean {
    return this.isOpen;
  }

  add(word: string): void {
    const previous = this.#words.at(-1);
    this.#words.push(word);
    if (!this.isOpen) this.isOpen = this.opens(this.#words);
    else if (word === "end" && (previous === ";" || previous === "atomic")) this.isOpen = false;
  }
}

const wordSet = (words: string): ReadonlySet<string> => new Set(words.split(" "));
const WITH_BODY = wordSet("procedure function trigger event");
const WITHOUT_BODY = wordSet("table view index database schema user role sequence server");
const BLOCKS = wordSet("begin if case loop while repeat");
/** What a statement in a body follows. */
const BEFORE_STATEMENT = wordSet("; : begin atomic then else do loop repeat row");
/** What the heading of a routine may end with. */
const BEFORE_BODY = wordSet(") deterministic data sql definer invoker");
/** BEGIN is not reserved, and after these it is a name. */
const BEFORE_NAME = wordSet(". , = @ select set where and or by return");

class CompoundBody implements BodyTracker {
  /** Undefined until the statement has said what it makes. */
  #hasBody: boolean | undefined;
  #previous = "";
  #blocks = 0;
  #parentheses = 0;
  /** How many CASE expressions are open. Their THEN and ELSE are followed by values. */
  #expressions = 0;
  #inHandler = false;

  get isOpen(): boolean {
    return this.#blocks > 0;
  }

  get expectsBody(): boolean {
    return this.#hasBody === true;
  }

  add(word: string): void {
    if (this.#hasBody) this.#follow(word);
    else if (this.#hasBody === undefined) this.#readHeading(word);
    this.#previous = word;
  }

  #readHeading(word: string): void {
    // BEGIN NOT ATOMIC opens a block, and any other BEGIN a transaction.
    if (this.#previous === "begin") {
      this.#hasBody = word === "not";
      this.#blocks = Number(this.#hasBody);
    } else if (WITH_BODY.has(word)) this.#hasBody = true;
    else if (WITHOUT_BODY.has(word)) this.#hasBody = false;
  }

  #follow(word: string): void {
    const previous = this.#previous;
    if (word === "(") this.#parentheses++;
    else if (word === ")") this.#parentheses--;
    else if (this.#parentheses > 0 || previous === ".") return;
    else if (word === ";") [this.#expressions, this.#inHandler] = [0, false];
    else if (word === "handler") this.#inHandler = true;
    else if (word === "end") {
      if ([";", "begin", "atomic"].includes(previous)) this.#blocks--;
      else if (this.#expressions > 0) this.#expressions--;
    } else if (previous === "end") {
      // UNTIL … END REPEAT is the one block whose END follows no semicolon.
      if (word === "repeat") this.#blocks--;
    } else if (BLOCKS.has(word) && this.#startsStatement(word)) this.#blocks++;
    else if (word === "case") this.#expressions++;
  }

  #startsStatement(word: string): boolean {
    const previous = this.#previous;
    if (this.#expressions > 0) return false;
    if (BEFORE_STATEMENT.has(previous)) return true;
    if (word === "begin") return (!this.isOpen || this.#inHandler) && !BEFORE_NAME.has(previous);
    return !this.isOpen && BEFORE_BODY.has(previous);
  }
}

// Checks text beyond ASCII with a state machine. It has no branch on the length of a character,
// which in mixed text cannot be predicted.

/** What a byte can be. */
const enum Class {
  /** Markup, a quote, a control character, or a byte that leads a rare or illegal character. */
  Other,
  Plain,
  From80,
  From90,
  FromA0,
  BF,
  LeadOfTwo,
  E0,
  LeadOfThree,
  ED,
  EF,
  F0,
}

const enum State {
  /** A byte needs a closer look. No byte leads out of this state. */
  Stopped,
  Between,
  OneOwed,
  TwoOwed,
  AfterE0,
  AfterED,
  AfterEF,
  AfterF0,
  Count,
}

const CLASSES = new Uint8Array(256)
  .fill(Class.Plain, 0x20, 0x80)
  .fill(Class.From80, 0x80, 0x90)
  .fill(Class.From90, 0x90, 0xa0)
  .fill(Class.FromA0, 0xa0, 0xbf)
  .fill(Class.BF, 0xbf, 0xc0)
  .fill(Class.LeadOfTwo, 0xc2, 0xe0)
  .fill(Class.E0, 0xe0, 0xe1)
  .fill(Class.LeadOfThree, 0xe1, 0xef)
  .fill(Class.ED, 0xed, 0xee)
  .fill(Class.EF, 0xef, 0xf0)
  .fill(Class.F0, 0xf0, 0xf1);
for (const markup of "<>&\"'") CLASSES[markup.charCodeAt(0)] = Class.Other;

/** A state, the first and last class that may come in it, and the state that they lead to. */
const RULES = [
  [State.Between, Class.Plain, Class.Plain, State.Between],
  [State.Between, Class.LeadOfTwo, Class.LeadOfTwo, State.OneOwed],
  [State.Between, Class.LeadOfThree, Class.LeadOfThree, State.TwoOwed],
  [State.Between, Class.E0, Class.E0, State.AfterE0],
  [State.Between, Class.ED, Class.ED, State.AfterED],
  [State.Between, Class.EF, Class.EF, State.AfterEF],
  [State.Between, Class.F0, Class.F0, State.AfterF0],
  [State.OneOwed, Class.From80, Class.BF, State.Between],
  [State.TwoOwed, Class.From80, Class.BF, State.OneOwed],
  // These leave out the overlong forms, the surrogates, and the row of U+FFFE and U+FFFF.
  [State.AfterE0, Class.FromA0, Class.BF, State.OneOwed],
  [State.AfterF0, Class.From90, Class.BF, State.TwoOwed],
  [State.AfterED, Class.From80, Class.From90, State.OneOwed],
  [State.AfterEF, Class.From80, Class.FromA0, State.OneOwed],
] as const;

/** By a state and a class, in four bits each, the next state. */
const STEPS = new Uint8Array(State.Count << 4);
for (const [state, first, last, next] of RULES) {
  STEPS.fill(next, state << 4 | first, (state << 4 | last) + 1);
}

/** By two classes, the state after them from each state: four bits for each, in one word. */
const DOUBLE_STEPS = new Int32Array(256).map((_, classes) => {
  let row = 0;
  for (let state = 0; state < State.Count; state++) {
    row |= STEPS[STEPS[state << 4 | classes >> 4]! << 4 | classes & 15]! << 4 * state;
  }
  return row;
});

/** Passes legal characters. Stops at markup, a control character, a rare character or a fault. */
export function skipCommonCharacters(bytes: Uint8Array, view: DataView, position: number): number {
  const classes = CLASSES;
  const doubleSteps = DOUBLE_STEPS;
  let state: number = State.Between;
  for (;; position += 4) {
    const word = view.getInt32(position, true);
    const first = doubleSteps[classes[word & 0xff]! << 4 | classes[word >> 8 & 0xff]!]!;
    const second = doubleSteps[classes[word >> 16 & 0xff]! << 4 | classes[word >>> 24]!]!;
    const next = second >> (first >> (state << 2) << 2) & 7;
    if (next === State.Stopped) break;
    state = next;
  }
  for (let next; (next = STEPS[state << 4 | classes[bytes[position]!]!]!) !== State.Stopped;) {
    state = next;
    position++;
  }
  // Go back to the start of an unfinished character.
  if (state !== State.Between) { while (bytes[--position]! < 0xc0); }
  return position;
}

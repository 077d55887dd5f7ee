// The stretches of the source whose nodes have no markup of their own there.
import { countUpTo } from "./positions.ts";

/**
 * Each expansion is a reference to an entity that brings markup or nothing, with the text around it, or
 * else a lone reference that was skipped. The offsets of its nodes all lie within it.
 */
export class Expansions {
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** The element that each is in. */
  readonly parents: number[] = [];

  /** Adds one after all the others. */
  add(start: number, end: number, parent: number): void {
    this.starts.push(start);
    this.ends.push(end);
    this.parents.push(parent);
  }

  /** The index of the expansion that holds `offset`, or -1. */
  indexAt(offset: number): number {
    const index = countUpTo(this.starts, offset) - 1;
    return index >= 0 && offset < this.ends[index]! ? index : -1;
  }

  /** Where the first expansion after `offset` starts. */
  nextStart(offset: number): number {
    return this.starts[countUpTo(this.starts, offset)] ?? Infinity;
  }
}

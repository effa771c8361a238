import { summarizeSorted, type Summary } from './summary';

/** Collects values to summarize. NaN stands for unknown, and is left out. */
export class Samples {
  private readonly values: number[] = [];

  add(value: number): void {
    if (!Number.isNaN(value)) this.values.push(value);
  }

  summary(): Summary | null {
    return summarizeSorted(new Float64Array(this.values).sort());
  }
}

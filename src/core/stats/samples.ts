import { summarizeSorted, type Summary } from './summary';

/** Collects many values without an array of boxed numbers. NaN stands for unknown, and is left out. */
export class Samples {
  private values = new Float64Array(8);
  private count = 0;

  add(value: number): void {
    if (Number.isNaN(value)) return;
    if (this.count === this.values.length) {
      const grown = new Float64Array(this.count * 4);
      grown.set(this.values);
      this.values = grown;
    }
    this.values[this.count++] = value;
  }

  summary(): Summary | null {
    return summarizeSorted(this.values.subarray(0, this.count).sort());
  }
}

import { figuresOf, type Figures, type Run } from '../../src/core/bench/for-reports';

/** A step's figures are worked out again only when it has 2% more calls, which keeps a long run's total cost linear. */
const GROWTH = 1.02;

/** The figures of steps still running. They are worked out here, because the timing thread must not pause for it. */
export class LiveFigures {
  private readonly known: Figures[] = [];

  fill(run: Run): Run {
    const steps = run.steps.map((step, index) => {
      if (step.calls.length <= step.requests.sent) return step;
      const known = this.known[index];
      const figures =
        known && step.calls.length < known.requests.sent * GROWTH ? known : figuresOf(step.calls, step.rate);
      this.known[index] = figures;
      return { ...step, ...figures };
    });
    return { ...run, steps };
  }
}

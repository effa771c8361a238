import type { OutputDelta } from '../calls/call';
import type { OutputBatch } from './backend';

/** Passes the first chunk on at once, and later ones together, at most once in `intervalMs`. */
export class OutputBatcher {
  private pending: OutputBatch | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly intervalMs: number,
    private readonly onBatch: (output: OutputBatch) => void,
  ) {}

  readonly add = (delta: OutputDelta): void => {
    this.pending = joinOutput(this.pending, { ...delta, chunks: 1 });
    if (!this.timer) this.tick();
  };

  end(): void {
    clearTimeout(this.timer);
    if (this.pending) this.onBatch(this.pending);
  }

  private tick(): void {
    const { pending } = this;
    this.pending = undefined;
    this.timer = pending && setTimeout(() => this.tick(), this.intervalMs);
    if (pending) this.onBatch(pending);
  }
}

export function joinOutput(earlier: OutputBatch | undefined, later: OutputBatch): OutputBatch {
  if (!earlier) return later;
  return {
    text: earlier.text + later.text,
    reasoning: earlier.reasoning + later.reasoning,
    chunks: earlier.chunks + later.chunks,
  };
}

import type { OutputDelta } from '../../calls/call';
import { joinFacts } from '../../text/format';
import { describeSilence, type SilenceTimer } from '../judging/silence';
import type { Run, RunUpdate } from '../results/run';

/** Drawing competes with a model that runs on the same processor, so updates are sparse. */
const UPDATE_INTERVAL_MS = 250;
const OUTPUT_TAIL_CHARS = 600;

/** Tells a watcher about a run a few times a second, never once per token. */
export class LiveFeed {
  private phase = 'Starting';
  private done: () => number | null = () => null;
  private output = '';
  private following = false;
  private readonly sent: { calls: number; gauges: number }[] = [];
  private readonly timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly run: Run,
    private readonly silences: SilenceTimer[],
    private readonly onUpdate: ((update: RunUpdate) => void) | undefined,
  ) {
    if (onUpdate) this.timer = setInterval(() => this.flush(), UPDATE_INTERVAL_MS);
    this.flush();
  }

  enter(phase: string, done: () => number | null = () => null): void {
    this.phase = phase;
    this.done = done;
  }

  /** Shows this call's output, unless another's is being shown. */
  async follow<T>(call: (onOutput?: (delta: OutputDelta) => void) => Promise<T>): Promise<T> {
    if (this.following || !this.onUpdate) return call();
    this.following = true;
    let output = '';
    const result = await call(({ text, reasoning }) => (this.output = output += reasoning + text));
    this.following = false;
    return result;
  }

  close(): void {
    clearInterval(this.timer);
    this.flush();
  }

  flush(): void {
    if (!this.onUpdate) return;
    const steps = this.run.steps.map((step, index) => {
      const sent = this.sent[index];
      this.sent[index] = { calls: step.calls.length, gauges: step.gauges.length };
      return { ...step, calls: step.calls.slice(sent?.calls), gauges: step.gauges.slice(sent?.gauges) };
    });
    const phase = joinFacts(this.phase, describeSilence(Math.max(...this.silences.map(({ ms }) => ms))));
    const progress = { phase, done: this.done(), output: this.output.slice(-OUTPUT_TAIL_CHARS) };
    this.onUpdate({ run: { ...this.run, steps }, progress });
  }
}

import {
  generateLoad,
  LoopDelay,
  ownWork,
  rehearse,
  REHEARSE_FROM_CALLS,
  sleepUntil,
  type Driver,
  type Work,
} from '../bench/for-workers';
import type { Call } from '../calls/call';
import type { DatasetPrompt } from '../dataset/prompt';
import { seededRandom } from '../stats/random';
import type { OrderOf, ReportOf } from './messages';
import { rateOf } from './shares';

const REPORT_INTERVAL_MS = 100;
const rehearsed = new WeakSet<Driver>();

type Calls = ReportOf<'calls'>;

/** A worker's part in one step. Only figures are reported: replies stay here. */
export class EngineStep {
  isRunning = false;
  private readonly starts: Calls['starts'] = [];
  private readonly ends: Calls['ends'] = [];
  private started = 0;
  private readonly prompts: DatasetPrompt[] = [];
  private hasLastPrompts = false;
  private ranOut = false;
  private promptWaitMs = 0;
  private wake = (): void => undefined;

  constructor(
    private readonly driver: Driver,
    private readonly order: OrderOf<'step'>,
    private readonly report: (calls: Calls) => void,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => this.wake());
  }

  /** Does all that would otherwise delay the first calls. */
  async arm(): Promise<void> {
    const { driver, signal } = this;
    const { load } = this.order;
    const atOnce = Math.min(load.concurrency, load.requests, Math.ceil(rateOf(load) ?? Infinity));
    if (atOnce >= REHEARSE_FROM_CALLS && !rehearsed.has(driver)) {
      rehearsed.add(driver);
      await rehearse(driver.given.dialect, signal);
    }
    await driver.transport.preconnect(atOnce, signal);
  }

  supply({ prompts, last }: OrderOf<'prompts'>): void {
    for (const prompt of prompts) this.prompts.push(prompt);
    this.hasLastPrompts = last;
    this.wake();
  }

  async run(startAt: number): Promise<void> {
    const { load, seed, fillerWords } = this.order;
    const loopDelay = new LoopDelay();
    const reporting = setInterval(() => this.flush(null), REPORT_INTERVAL_MS);
    this.isRunning = true;
    try {
      await sleepUntil(startAt, this.signal);
      const startLagMs = Math.max(0, performance.now() - startAt);
      loopDelay.start();
      const mayStart = fillerWords === null ? () => this.hasPrompt() : null;
      const ending = await generateLoad(load, (dueAt) => this.call(dueAt), seededRandom(seed), this.signal, mayStart);
      const reason = ending === 'done' && this.ranOut ? 'out-of-prompts' : ending;
      this.flush({ reason, startLagMs, loopDelayP99Ms: loopDelay.p99Ms, promptWaitMs: this.promptWaitMs });
    } finally {
      loopDelay.stop();
      clearInterval(reporting);
      this.isRunning = false;
    }
  }

  private async hasPrompt(): Promise<boolean> {
    while (this.prompts.length === 0 && !this.hasLastPrompts && !this.signal.aborted) {
      const since = performance.now();
      this.flush(null);
      await new Promise<void>((resolve) => (this.wake = resolve));
      this.promptWaitMs += performance.now() - since;
    }
    this.ranOut = this.prompts.length === 0;
    return !this.ranOut;
  }

  private nextWork(): Work {
    const { driver } = this;
    const own = this.prompts.shift();
    if (own) return ownWork(own, driver.config.outputTokens);
    const words = this.order.fillerWords ?? 0;
    return driver.workFor(driver.writer.prompt(words), words, driver.config.outputTokens);
  }

  private async call(dueAt: number | null): Promise<Call['outcome']> {
    const serial = this.started++;
    this.starts.push(performance.now());
    const { call, sentAt, toolCalls } = await this.driver.call(this.nextWork());
    const lagMs = dueAt === null || call.connectMs === null ? null : sentAt - dueAt;
    this.ends.push({ serial, call, sentAt, lagMs, tools: toolCalls.map(({ name }) => name) });
    return call.outcome;
  }

  private flush(end: Calls['end']): void {
    const [starts, ends] = [this.starts.splice(0), this.ends.splice(0)];
    this.report({ type: 'calls', starts, ends, upTo: performance.now(), end });
  }
}

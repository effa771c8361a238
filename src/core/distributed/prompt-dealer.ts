import type { Load, Work } from '../bench/for-workers';
import type { DatasetPrompt } from '../dataset/prompt';
import type { OrderOf } from './messages';
import type { PromptPool } from './prompt-pool';
import { rateOf } from './shares';

/** A worker holds the most of: this many prompts, two for each call in flight, or what it uses in this many reports. */
const AHEAD = { prompts: 128, seconds: 2, reports: 20 };

/** The prompts that one worker has been sent and has not begun, in the order in which it will. */
export class PromptQueue {
  readonly held: Work[] = [];
  dealt = 0;
  size: number;
  isLast = false;

  constructor(
    readonly load: Load,
    readonly send: (order: OrderOf<'prompts'>) => void,
  ) {
    const rate = rateOf(load);
    this.size = Math.max(AHEAD.prompts, rate === null ? load.concurrency * 2 : rate * AHEAD.seconds);
  }

  /** Calls that end quickly need a larger queue. The first wave says nothing of that. */
  take(count: number): Work[] {
    const isFirstWave = this.dealt - this.held.length < this.load.concurrency;
    if (!isFirstWave) this.size = Math.max(this.size, Math.min(count * AHEAD.reports, this.size * 4));
    return this.held.splice(0, count);
  }

  get wantsMore(): boolean {
    return !this.isLast && this.dealt < this.load.requests && this.held.length < this.size;
  }

  /** About how long its prompts will last, against other queues. */
  get lasts(): number {
    return this.held.length / (this.load.rate === null ? this.load.concurrency : 1);
  }
}

/** Keeps each worker a little ahead in prompts, so that no call waits for the network and no file is sent whole. */
export class PromptDealer {
  private dealing = Promise.resolve();

  constructor(
    private readonly pool: PromptPool,
    private readonly queues: PromptQueue[],
  ) {}

  topUp(): Promise<void> {
    return (this.dealing = this.dealing.then(() => this.deal()));
  }

  async collect(): Promise<void> {
    for (const queue of this.queues) queue.isLast = true;
    await this.dealing;
    for (const { held } of this.queues) this.pool.putBack(held.splice(0));
  }

  private async deal(): Promise<void> {
    const dealt = new Map(this.queues.map((queue) => [queue, [] as DatasetPrompt[]]));
    let isEmpty = false;
    for (let queue; !isEmpty && (queue = this.neediest());) {
      const work = await this.pool.take();
      if (work?.own) {
        queue.held.push(work);
        queue.dealt++;
        dealt.get(queue)?.push(work.own);
      } else isEmpty = true;
    }
    for (const [queue, prompts] of dealt) {
      if (queue.isLast || (prompts.length === 0 && !isEmpty)) continue;
      queue.isLast = isEmpty;
      queue.send({ type: 'prompts', prompts, last: isEmpty });
    }
  }

  private neediest(): PromptQueue | undefined {
    return this.queues.filter(({ wantsMore }) => wantsMore).sort((a, b) => a.lasts - b.lasts)[0];
  }
}

import type { Load, Work } from '../bench/for-workers';
import type { DatasetPrompt } from '../dataset/prompt';
import type { OrderOf } from './messages';
import type { PromptPool } from './prompt-pool';
import { rateOf } from './shares';

/** A worker holds the most of: this many prompts, two for each call in flight, or what it uses in this many reports. */
const AHEAD = { prompts: 128, seconds: 2, reports: 20 };

/** The prompts that one worker has been sent and has not begun, in the order in which it will. */
export class Hand {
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

  /** Calls that end quickly need a larger hand. The first wave says nothing of that. */
  play(count: number): Work[] {
    const isFirstWave = this.dealt - this.held.length < this.load.concurrency;
    if (!isFirstWave) this.size = Math.max(this.size, Math.min(count * AHEAD.reports, this.size * 4));
    return this.held.splice(0, count);
  }

  get wantsMore(): boolean {
    return !this.isLast && this.dealt < this.load.requests && this.held.length < this.size;
  }

  /** About how long its prompts will last, against other hands. */
  get lasts(): number {
    return this.held.length / (this.load.rate === null ? this.load.concurrency : 1);
  }
}

/** Keeps each worker a little ahead in prompts, so that no call waits for the network and no file is sent whole. */
export class Dealer {
  private dealing = Promise.resolve();

  constructor(
    private readonly pool: PromptPool,
    private readonly hands: Hand[],
  ) {}

  topUp(): Promise<void> {
    return (this.dealing = this.dealing.then(() => this.deal()));
  }

  async collect(): Promise<void> {
    for (const hand of this.hands) hand.isLast = true;
    await this.dealing;
    for (const { held } of this.hands) this.pool.putBack(held.splice(0));
  }

  private async deal(): Promise<void> {
    const dealt = new Map(this.hands.map((hand) => [hand, [] as DatasetPrompt[]]));
    let isEmpty = false;
    for (let hand; !isEmpty && (hand = this.neediest());) {
      const work = await this.pool.take();
      if (work?.own) {
        hand.held.push(work);
        hand.dealt++;
        dealt.get(hand)?.push(work.own);
      } else isEmpty = true;
    }
    for (const [hand, prompts] of dealt) {
      if (hand.isLast || (prompts.length === 0 && !isEmpty)) continue;
      hand.isLast = isEmpty;
      hand.send({ type: 'prompts', prompts, last: isEmpty });
    }
  }

  private neediest(): Hand | undefined {
    return this.hands.filter(({ wantsMore }) => wantsMore).sort((a, b) => a.lasts - b.lasts)[0];
  }
}

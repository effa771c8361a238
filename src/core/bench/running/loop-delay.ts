import { percentile, sortKnown } from '../../stats/summary';

const SAMPLE_MS = 10;
/** Windows wakes a timer only at its clock's next tick. Bytes wake the thread at once, so that wait delays no stamp. */
const TIMER_TICK_MS = process.platform === 'win32' ? 15.625 : 0;

/** How late this thread runs a timer, which is also how late it would stamp bytes. */
export class LoopDelay {
  private readonly delays: number[] = [];
  private timer: NodeJS.Timeout | undefined;

  get p99Ms(): number {
    return this.delays.length > 0 ? percentile(sortKnown(this.delays), 99) : 0;
  }

  start(): void {
    let previous = performance.now();
    this.timer = setInterval(() => {
      const now = performance.now();
      // The timer fires once after a stall, however long. Add the samples that it missed, or p99 would overlook the stall.
      let delay = Math.max(0, now - previous - SAMPLE_MS - TIMER_TICK_MS);
      do this.delays.push(delay);
      while ((delay -= SAMPLE_MS) > 0);
      previous = now;
    }, SAMPLE_MS);
  }

  stop(): void {
    clearInterval(this.timer);
  }
}

import { LensError } from '../base/failure';
import { ownWork, type BenchConfig, type Driver, type OwnPrompts, type Work } from '../bench/for-workers';
import { countOf, formatCount } from '../text/format';

const ONCE = 'Workers send no prompt twice';

/** Throws if the run could only be made by going round the file. `count` is Infinity while its end is unseen. */
export function checkEnoughPrompts(
  { requests, durationSeconds, concurrency, rates }: BenchConfig,
  count: number,
): void {
  const steps = concurrency.length * (rates.length || 1);
  if (durationSeconds !== null || (requests === null ? steps === 1 : requests * steps <= count)) return;
  const most = Math.floor(count / steps);
  const remedy =
    most === Infinity
      ? 'Give --requests or --duration.'
      : `The file has ${countOf(count, 'prompt')}, so ${most > 0 ? `give --requests ${most} or less, or ` : ''}add more.`;
  const need =
    requests === null
      ? `each of ${steps} steps would send them all`
      : `this run needs ${formatCount(requests * steps)}`;
  throw new LensError('usage', `${ONCE}, and ${need}. ${remedy}`);
}

export const ranOut = (label: string): string =>
  `The prompts ran out at ${label}, so it had less than its load. ${ONCE}: give a longer file.`;

/** The prompts of the user's file that no worker has. */
export class PromptPool {
  private taken = 0;
  /** Last first. */
  private readonly returned: Work[] = [];

  constructor(
    private readonly prompts: OwnPrompts,
    private readonly driver: Driver,
  ) {}

  /** Null at the end of the file, and at a fault in it. */
  async take(): Promise<Work | null> {
    const { prompts, driver } = this;
    const returned = this.returned.pop();
    if (returned) return returned;
    if (!(await prompts.isReady(driver.target)) || this.taken >= prompts.count) return null;
    this.taken++;
    const { prompt, sentBefore } = prompts.next(driver.target);
    return { ...ownWork(prompt, driver.config.outputTokens), sentBefore };
  }

  /** For those that a worker had ahead of need when its step ended. */
  putBack(unsent: Work[]): void {
    for (const work of unsent.toReversed()) this.returned.push(work);
  }
}

import { LensError } from '../base/failure';
import { FAILURES_BEFORE_STOP, type PoolStep } from '../bench/for-workers';
import { PromptDealer } from './prompt-dealer';
import { HEARTBEAT_MS } from './messages';
import { WorkerPart } from './worker-part';
import { ranOut, type PromptPool } from './prompt-pool';
import { shareOut } from './shares';
import { CallOrder } from './call-order';
import type { WorkerLink } from './worker-link';

/** Time for the order to reach every worker before the step is to start. */
const NOTICE = { ms: 100, oneWayTrips: 6 };

/** Has the workers make one step's calls, starting at one moment, and records them as they are reported. */
export async function runSharedStep(job: PoolStep, links: WorkerLink[], pool: PromptPool | null): Promise<void> {
  const { run, recorder, signal, prompts } = job;
  const { step, plan } = recorder;
  const { config } = run;
  const fillerWords = pool ? null : plan.driver.sizer.wordsFor(plan.inputTokens ?? 0);
  const generated = fillerWords === null ? null : plan.driver.workFor('', fillerWords, config.outputTokens);
  const loads = shareOut(job.load, links.length);
  const parts = links.flatMap((link, place) => (loads[place] ? new WorkerPart(link, loads[place], generated) : []));
  const queues = parts.map(({ queue }) => queue);
  const dealer = pool && new PromptDealer(pool, queues);

  const seed = config.seed + run.steps.indexOf(step);
  for (const { link, load } of parts) link.send({ type: 'step', load, seed, fillerWords });
  await dealer?.topUp();
  if (dealer && queues.every(({ dealt }) => dealt === 0))
    throw prompts?.fault ?? new LensError('usage', `No prompt was left for ${step.label}. Give a longer file.`);
  await Promise.all(parts.map(({ link }) => link.receive('armed', signal)));
  await Promise.all(parts.map(async (part) => (part.clock = await part.link.readClock(signal))));

  const failure = await follow(parts, dealer, job);
  await dealer?.collect();
  step.workers = parts.map(({ share }) => share);
  if (failure) throw failure;
  const wantedMore = config.requests !== null || config.durationSeconds !== null;
  if (wantedMore && !prompts?.fault && !signal.aborted && parts.some(({ end }) => end?.reason === 'out-of-prompts'))
    run.notes.push(ranOut(step.label));
}

/** The first failure stops all, since the rest would measure a lighter load under the step's name. */
async function follow(
  parts: WorkerPart[],
  dealer: PromptDealer | null,
  { recorder, origin, signal }: PoolStep,
): Promise<Error | undefined> {
  const callOrder = new CallOrder(recorder, parts.length);
  const failures: Error[] = [];
  const stopAll = (): void => parts.forEach(({ link }) => link.send({ type: 'stop' }));

  const slowestTripMs = Math.max(...parts.map(({ clock }) => clock.errorMs));
  const startAt = performance.now() + NOTICE.ms + slowestTripMs * NOTICE.oneWayTrips;
  for (const { link, clock } of parts) link.send({ type: 'go', at: startAt + clock.aheadMs });
  signal.addEventListener('abort', stopAll);
  const heartbeat = setInterval(() => parts.forEach(({ link }) => link.send({ type: 'heartbeat' })), HEARTBEAT_MS);
  await Promise.all(
    parts.map(async (part) => {
      try {
        while (!part.end) {
          part.take(await part.link.receive('calls'), callOrder, origin);
          await dealer?.topUp();
        }
        if (part.end.reason === 'kept-failing') {
          const cause = `${FAILURES_BEFORE_STOP} calls in a row failed on ${part.link.name}`;
          throw new LensError('http', `Stopped because ${cause}. ${part.lastFailure}`);
        }
      } catch (error) {
        failures.push(error as Error);
        stopAll();
      }
      part.queue.isLast = true;
      callOrder.advance(part.link.place, Infinity);
    }),
  );
  clearInterval(heartbeat);
  signal.removeEventListener('abort', stopAll);
  return failures[0];
}

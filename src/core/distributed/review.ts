import { delayMatters, type Step, type Warning, type WorkerShare } from '../bench/for-workers';
import { formatMs } from '../text/format';

const LAGS: [(share: WorkerShare) => number | null, (time: string) => string][] = [
  [
    ({ loopDelayP99Ms }) => loopDelayP99Ms,
    (time) => `was held up for ${time} at p99, which is in the timings. Free up its machine, or use more machines.`,
  ],
  [
    ({ promptWaitMs }) => promptWaitMs,
    (time) => `waited ${time} for prompts, so the load was not held. Free up the master, or bring it closer.`,
  ],
  [
    ({ startLagMs }) => startLagMs,
    (time) => `began the step ${time} late, so the load was lighter at first. Free up its machine.`,
  ],
];

/** Adds the warnings that follow from the workers' own state. The master's delay is in no timing. */
export function reviewShares(step: Step): void {
  const shares = step.workers ?? [];
  const lags = LAGS.flatMap(([msOf, describe]) =>
    shares
      .map((share) => ({ worker: share.worker, ms: msOf(share) ?? 0 }))
      .filter(({ ms }) => delayMatters(ms, step))
      .sort((a, b) => b.ms - a.ms)
      .map(({ worker, ms }) => `Worker ${worker + 1} ${describe(formatMs(ms))}`),
  );
  const warnings: Warning[] = step.warnings.filter(({ code }) => code !== 'client-lag' || lags.length === 0);
  if (lags[0]) warnings.push({ code: 'client-lag', message: lags[0] });

  const lost = shares.filter((share) => share.lost).map(({ worker }) => worker + 1);
  if (lost.length > 0) {
    const who = `${lost.length > 1 ? 'Workers' : 'Worker'} ${lost.join(', ')}`;
    const message = `${who} dropped out, so the last calls ran under a lighter load, and some are missing. Run it again.`;
    warnings.push({ code: 'worker-lost', message });
  }
  step.warnings = warnings;
  step.trustworthy &&= warnings.length === 0;
}

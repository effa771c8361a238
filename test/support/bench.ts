import { runBenchmark } from '../../src/core/bench/jobs/run-benchmark';
import { readSettings } from '../../src/core/bench/kinds/read-settings';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { targetOf } from '../../src/core/runtimes/target';

const STALL_MS = 100;
const stalledRuns = new WeakSet<object>();

/** Notes a run during which a timer of our own shows that this thread stood still. */
async function watchForStall<Run extends object>(running: Promise<Run>) {
  let [lastTick, hasStalled] = [performance.now(), false];
  const tick = () => {
    hasStalled ||= performance.now() - lastTick > STALL_MS;
    lastTick = performance.now();
  };
  const timer = setInterval(tick, 10);
  const run = await running.finally(() => clearInterval(timer));
  tick();
  if (hasStalled) stalledRuns.add(run);
  return run;
}

/** Runs a benchmark as the CLI would. A target is an address, or an address and a model. */
export async function bench(kind, targets: (string | [string, string])[], typed: Record<string, string>, options = {}) {
  const resolved = await Promise.all(
    targets.map(async (target) => {
      const [url, name] = [target].flat();
      const endpoint = await inspectEndpoint({ url });
      return targetOf({ url }, endpoint, name ?? endpoint.models.at(-1).id);
    }),
  );
  const config = readSettings(kind, typed, ({ flag }) => flag);
  return watchForStall(runBenchmark({ config, targets: resolved as never }, options));
}

/**
 * Each step's warnings, but for those that this machine made true: `busy-machine`, and `client-lag` after a real stall.
 * Shorter pauses are kept from mattering by slow-answers.ts.
 */
export function warningCodes(run) {
  const counts = (code: string) => code !== 'busy-machine' && (code !== 'client-lag' || !stalledRuns.has(run));
  return run.steps.map(({ warnings }) => warnings.map(({ code }) => code).filter(counts));
}

import { decodeSpeed } from '../../stats/speed';
import { formatBytes, formatCount, formatMs, formatSpeed } from '../../text/format';
import { describePrefill } from '../kinds/columns';
import type { Step } from '../results/run';
import type { Runner } from '../running/runner';
import type { Method } from './method';

export const contextMethod: Method = {
  async measure(runner) {
    const [driver] = runner.drivers;
    const { contextSizes, warmup } = runner.config;
    if (contextSizes.length === 0) {
      await runner.prepare(driver);
      return measureLengths(runner, '');
    }
    for (const size of contextSizes) {
      driver.stepOptions = { num_ctx: size };
      // A new size reloads the model, so at least one warm-up call has to absorb that.
      await runner.prepare(driver, Math.max(1, warmup));
      await measureLengths(runner, `, num_ctx ${formatCount(size)}`);
    }
  },

  conclude(_run, measured) {
    const largest = Math.max(...measured.map((step) => step.contextLength ?? 0));
    const series = measured.filter((step) => (step.contextLength ?? 0) === largest);
    const sorted = series.toSorted((a, b) => (a.inputTokens?.p50 ?? 0) - (b.inputTokens?.p50 ?? 0));
    return {
      finding: describeGrowth(sorted[0] ?? measured[0], sorted.at(-1) ?? measured[0]) + describeMemory(measured),
    };
  },
};

async function measureLengths(runner: Runner, suffix: string): Promise<void> {
  const [driver] = runner.drivers;
  const available = driver.target.details?.contextLength ?? Infinity;
  for (const inputTokens of runner.config.inputTokens) {
    const label = `${formatCount(inputTokens)} tokens in${suffix}`;
    if (inputTokens + (runner.config.outputTokens ?? 0) <= available) await runner.step({ label, driver, inputTokens });
    else
      runner.note(
        `Left out ${formatCount(inputTokens)} input tokens: with the reply they exceed the context of ${formatCount(available)}.`,
      );
  }
}

function describeGrowth(short: Step, long: Step): string {
  const both = (figure: (step: Step) => string): string =>
    short === long ? `is ${figure(short)}` : `from ${figure(short)} to ${figure(long)}`;
  const tokens = (step: Step): string => formatCount(step.inputTokens?.p50);
  return (
    (short === long
      ? `At ${tokens(short)} input tokens, TTFT`
      : `From ${tokens(short)} to ${tokens(long)} input tokens, TTFT goes`) +
    ` ${both((step) => formatMs(step.ttftMs?.p50))}, prefill ${both(describePrefill)}` +
    ` and decode ${both((step) => formatSpeed(decodeSpeed(step.tpotMs?.p50)))}.`
  );
}

function describeMemory(steps: Step[]): string {
  const bySize = new Map(
    steps.filter((step) => step.memoryBytes).map((step) => [step.contextLength, step.memoryBytes]),
  );
  if (bySize.size < 2) return '';
  const parts = [...bySize].map(([size, bytes]) => `${formatBytes(bytes)} at num_ctx ${formatCount(size)}`);
  return ` The model takes ${parts.join(', ')}.`;
}

import { formatBytes, formatCount, formatMs, formatSpeed } from '../../format';
import { decodeSpeed } from '../../stats/speed';
import type { Step } from '../run';
import type { BenchSession } from '../session';
import type { Kind } from './kind';
import { restoringModels } from './restore';

export const context: Kind = {
  async measure(session) {
    const [subject] = session.subjects;
    const { contextSizes, warmup } = session.config;
    if (contextSizes.length === 0) {
      await session.prepare(subject);
      return measureLengths(session, '');
    }
    await restoringModels(session, async () => {
      for (const size of contextSizes) {
        subject.stepOptions = { num_ctx: size };
        // A new size reloads the model, which no measured call may pay for.
        await session.prepare(subject, Math.max(1, warmup));
        await measureLengths(session, `, num_ctx ${formatCount(size)}`);
      }
    });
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

async function measureLengths(session: BenchSession, suffix: string): Promise<void> {
  const [subject] = session.subjects;
  const available = subject.target.details?.contextLength ?? Infinity;
  for (const inputTokens of session.config.inputTokens) {
    const label = `${formatCount(inputTokens)} tokens in${suffix}`;
    if (inputTokens + (session.config.outputTokens ?? 0) <= available)
      await session.step({ label, subject, inputTokens });
    else
      session.note(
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
    ` ${both((step) => formatMs(step.ttftMs?.p50))}, prefill ${both((step) => formatSpeed(step.prefillTokensPerSecond))}` +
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

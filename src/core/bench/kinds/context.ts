import { decodeSpeed } from '../../stats/speed';
import { formatBytes, formatCount, formatMs, formatSpeed } from '../../text/format';
import { readTokenList } from '../../text/typed-lists';
import { COLUMNS, describePrefill } from '../columns';
import { MAX_PROMPT_TOKENS, SETTINGS, type Setting } from '../settings/common-settings';
import type { Step } from '../run';
import type { Runner } from '../running/runner';
import type { Kind, StepChart } from './kind';

const CONTEXT_SIZES: Setting = {
  flag: 'num-ctx',
  label: 'Context sizes',
  help: "Ollama's num_ctx values to try, each with the memory it takes",
  value: 'n,…',
  list: true,
  read: (text) => ({ contextSizes: readTokenList(text, 1, MAX_PROMPT_TOKENS) }),
  show: ({ contextSizes }) => contextSizes.join(', '),
};

export const context: Kind = {
  name: 'context',
  title: 'Context',
  question: 'How much does a long prompt slow it?',
  purpose: 'Prefill and decode speed as the prompt grows',
  settings: [
    SETTINGS.requests,
    SETTINGS.inputTokens,
    SETTINGS.outputTokens,
    SETTINGS.thinking,
    CONTEXT_SIZES,
    SETTINGS.warmup,
    SETTINGS.options,
    SETTINGS.seed,
  ],
  defaults: { inputTokens: [128, 512, 1024, 2048], outputTokens: 32, requests: 3 },
  sweeps: ['inputTokens'],
  columns: [
    COLUMNS.ttft,
    COLUMNS.prefill,
    COLUMNS.decode,
    COLUMNS.e2e,
    ['Memory', (step) => formatBytes(step.memoryBytes)],
  ],
  charts: [
    speedChart('Prefill speed', (step) => step.prefillTokensPerSecond),
    speedChart('Decode speed', (step) => decodeSpeed(step.tpotMs?.p50)),
  ],
  lineOf: (step, { config, model }) => (config.contextSizes.length > 0 ? `num_ctx ${step.contextLength}` : model),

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

function speedChart(title: string, speedOf: (step: Step) => number | null): StepChart {
  return {
    title,
    x: 'Input tokens',
    y: 'Tokens/s',
    orderOf: (step) => step.askedInputTokens ?? 0,
    pointOf(step) {
      const [x, y] = [step.inputTokens?.p50, speedOf(step)];
      return x === undefined || y === null ? null : { x, y, label: '', tooltip: `${step.label}: ${formatSpeed(y)}` };
    },
  };
}

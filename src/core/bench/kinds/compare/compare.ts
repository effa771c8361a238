import { shuffled } from '../../../stats/random';
import { formatCount } from '../../../text/format';
import { readWhole } from '../../../text/typed-values';
import { optionsSetting, SETTINGS, thinkingSetting, type Setting } from '../../settings/common-settings';
import { READING_SETTINGS } from '../../settings/dataset-settings';
import type { Run } from '../../run';
import type { StepRecorder } from '../../running/step-recorder';
import type { Kind } from '../kind';
import { LOAD_CHART, LOAD_COLUMNS } from '../under-load';
import { nameSides } from './side-names';
import { compareSteps, comparisonTable, NOT_COMPARED } from './verdict';

const CALLS_PER_SLOT = 3;

const ROUNDS: Setting = {
  flag: 'rounds',
  label: 'Rounds',
  help: 'Each round runs both sides once. More rounds narrow the interval',
  value: 'n',
  read: (text) => ({ rounds: readWhole(text, 2, 1000) }),
  show: ({ rounds }) => String(rounds),
};

/** The usual 64 tokens would end nearly every reply before its answer. */
const ROOM_TO_REASON: Pick<Setting, 'implies' | 'helpIn'> = {
  implies: ({ workload, dataset }) => (workload === 'text' && dataset === null ? { outputTokens: 512 } : undefined),
  helpIn: () => 'With it, generated prompts get 512 output tokens by default',
};

const thinkingDiffers = ({ targets: [a, b] }: Run): boolean => a?.thinking !== b?.thinking;

export const compare: Kind = {
  name: 'compare',
  title: 'Compare',
  question: 'Which of two is faster?',
  purpose: 'Two models, servers or settings, in interleaved rounds',
  settings: [
    SETTINGS.concurrency,
    SETTINGS.rate,
    SETTINGS.arrival,
    SETTINGS.requests,
    SETTINGS.duration,
    SETTINGS.inputTokens,
    SETTINGS.outputTokens,
    SETTINGS.workload,
    SETTINGS.thinking,
    { ...thinkingSetting('thinking-a', 'thinkingA', 'Thinking of A', 'on side A'), ...ROOM_TO_REASON },
    { ...thinkingSetting('thinking-b', 'thinkingB', 'Thinking of B', 'on side B'), ...ROOM_TO_REASON },
    SETTINGS.dataset,
    ...READING_SETTINGS,
    SETTINGS.encoding,
    ROUNDS,
    SETTINGS.warmup,
    SETTINGS.options,
    optionsSetting('option-a', 'optionsA', 'Settings of A', 'for side A only'),
    optionsSetting('option-b', 'optionsB', 'Settings of B', 'for side B only'),
    SETTINGS.seed,
  ],
  twoSided: true,
  inconclusive: { metrics: NOT_COMPARED },
  // The verdict goes by the mean, which also shows a few replies that ended early.
  tokensColumn: [
    'Mean in / out',
    (step) => `${formatCount(step.inputTokens?.mean)} / ${formatCount(step.outputTokens?.mean)}`,
  ],
  columns: LOAD_COLUMNS,
  tables: ({ metrics = [] }) => [comparisonTable(metrics)],
  charts: [LOAD_CHART],
  lineOf: ({ label }) => label,

  async measure(runner) {
    const {
      concurrency: [concurrency = 1],
      rates: [rate = null],
      rounds,
      requests,
      durationSeconds,
      warmup,
    } = runner.config;
    const names = nameSides(runner.run.targets);
    // The limit has to leave room for reasoning, so the side that does less of it may well end early.
    const intended = thinkingDiffers(runner.run) ? ['output-length' as const] : [];
    const sides: StepRecorder[] = [];
    for (const [index, driver] of runner.drivers.entries()) {
      await runner.prepare(driver, Math.max(1, warmup));
      sides.push(runner.openStep({ label: names[index] ?? '', driver, concurrency, rate, intended }));
    }

    const perRound = requests ?? (durationSeconds ? undefined : CALLS_PER_SLOT * Math.ceil(rate ?? concurrency));
    // Each side goes first equally often, so that going first favours neither.
    const bFirst = shuffled(
      Array.from({ length: rounds }, (_, round) => round % 2 === 1),
      runner.random,
    );
    const sharedServer = new Set(runner.run.targets.map(({ endpoint }) => endpoint.url)).size === 1;
    for (let round = 0; round < rounds; round++) {
      for (const side of bFirst[round] ? sides.toReversed() : sides) {
        const { driver } = side.plan;
        // The other side, or a short keep-alive, may have unloaded this one.
        if (sharedServer || driver.target.endpoint.canLoad) await runner.warmUp(driver, 1);
        await runner.measure(side, {
          round,
          requests: perRound,
          phase: `Round ${round + 1} of ${rounds}, ${side.step.label}`,
        });
      }
    }
  },

  async conclude(run, _measured, runner) {
    const [a, b] = run.steps;
    return compareSteps(a, b, await runner.loadRatioEstimator(), thinkingDiffers(run));
  },
};

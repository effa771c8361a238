import { formatMs, formatNumber, formatSpeed } from '../../text/format';
import { readWholeList } from '../../text/typed-lists';
import { COLUMNS } from '../columns';
import { SETTINGS, type Setting } from '../settings/common-settings';
import type { Step } from '../run';
import type { Kind } from './kind';

declare module '../settings/config' {
  interface BenchConfig {
    /** Texts in each call of an embedding run, one step each. */
    batchSizes?: number[];
  }
}

declare module '../run' {
  interface Step {
    /** The texts in each call of an embedding run. */
    batchSize?: number;
  }
}

const BATCH_SIZES: Setting = {
  flag: 'batch',
  label: 'Batch sizes',
  help: 'Texts in each call, one step each',
  value: 'n,…',
  list: true,
  read: (text) => ({ batchSizes: readWholeList(text, 1, 2048) }),
  show: ({ batchSizes = [] }) => batchSizes.join(', '),
};

export const embedding: Kind = {
  name: 'embedding',
  title: 'Embedding',
  question: 'How fast does it embed?',
  purpose: 'Texts embedded per second, by batch size',
  settings: [SETTINGS.requests, SETTINGS.inputTokens, BATCH_SIZES, SETTINGS.warmup, SETTINGS.seed],
  defaults: { batchSizes: [1, 4, 16], inputTokens: [32], outputTokens: null, requests: 5 },
  embeds: true,
  headline: [],
  columns: [
    COLUMNS.e2e,
    COLUMNS.e2eTail,
    ['Texts/s', (step) => formatNumber(textsPerSecond(step))],
    [
      'Input',
      (step) =>
        formatSpeed(step.inputTokens && step.requestsPerSecond && step.inputTokens.mean * step.requestsPerSecond),
    ],
  ],

  async measure(runner) {
    const [driver] = runner.drivers;
    await runner.prepare(driver);
    for (const batchSize of runner.config.batchSizes ?? [1]) {
      const recorder = runner.openStep({ label: `Batch of ${batchSize}`, driver, intended: ['buffered'] });
      recorder.step.batchSize = batchSize;
      await runner.measure(recorder, {
        work() {
          const texts = Array.from({ length: batchSize }, () => driver.generate(runner.inputTokens, null));
          return {
            messages: texts.flatMap(({ messages }) => messages),
            maxTokens: null,
            sentTokens: texts.reduce((total, { sentTokens }) => total + sentTokens, 0),
          };
        },
      });
      await runner.closeSteps();
    }
  },

  conclude(_run, measured) {
    const [first] = measured;
    const best = measured.reduce((most, step) =>
      (textsPerSecond(step) ?? 0) > (textsPerSecond(most) ?? 0) ? step : most,
    );
    const against =
      best === first ? '' : `, against ${formatNumber(textsPerSecond(first))} in a ${first.label.toLowerCase()}`;
    return {
      finding: `A ${best.label.toLowerCase()} embeds ${formatNumber(textsPerSecond(best))} texts/s${measured.length > 1 ? ', the most of those tried' : ''}${against}, and takes ${formatMs(best.e2eMs?.p50)}.`,
    };
  },
};

function textsPerSecond({ requestsPerSecond, batchSize = 1 }: Step): number | null {
  return requestsPerSecond === null ? null : requestsPerSecond * batchSize;
}

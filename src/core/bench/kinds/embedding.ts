import { formatNumber, formatSpeed } from '../../text/format';
import { readWholeList } from '../../text/typed-lists';
import type { Step } from '../results/run';
import { SETTINGS, type Setting } from '../settings/common-settings';
import { COLUMNS } from './columns';
import type { Kind } from './kind';

const BATCH_SIZES: Setting = {
  flag: 'batch',
  label: 'Batch sizes',
  help: 'Texts in each call, one step each',
  value: 'n,…',
  list: true,
  read: (text) => ({ batchSizes: readWholeList(text, 1, 2048) }),
  show: ({ batchSizes = [] }) => batchSizes.join(', '),
};

export const embedding: Kind<'embedding'> = {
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
};

export function textsPerSecond({ requestsPerSecond, batchSize = 1 }: Step): number | null {
  return requestsPerSecond === null ? null : requestsPerSecond * batchSize;
}

// Settings that several kinds list together, in this order.
import { LensError } from '../../base/failure';
import { DATASET_FORMATS } from '../../dataset/prompt';
import { SETTINGS, type Setting } from './common-settings';

const OTHER_NAMES: Record<string, string> = { txt: 'text', jsonl: 'json', ndjson: 'json', tsv: 'csv', yml: 'yaml' };

/** A file of prompts, and how to read it where the file cannot tell. */
export const DATASET_SETTINGS: Setting[] = [
  SETTINGS.dataset,
  {
    flag: 'prompt-field',
    label: 'Field of the prompts',
    help: "The field or column that holds the prompts, where that is unclear. For a table with no header, the column's number",
    value: 'name',
    read: (text) => ({ promptField: text.trim() }),
    show: ({ promptField }) => promptField ?? '',
    unset: 'automatic',
    applies: ({ dataset }) => dataset !== null,
  },
  {
    flag: 'dataset-format',
    label: 'Format of the prompts',
    help: `How to read the file, where its name and content mislead: ${DATASET_FORMATS.join(', ')}`,
    value: 'name',
    choices: DATASET_FORMATS.map((value) => ({ value })),
    read(text) {
      const name = text.trim().toLowerCase().replace(/^\./, '');
      const datasetFormat = DATASET_FORMATS.find((format) => format === name || format === OTHER_NAMES[name]);
      if (datasetFormat) return { datasetFormat };
      throw new LensError('usage', `"${text}" is not a format. Write one of ${DATASET_FORMATS.join(', ')}.`);
    },
    show: ({ datasetFormat }) => datasetFormat ?? '',
    unset: 'automatic',
    applies: ({ dataset }) => dataset !== null,
  },
  SETTINGS.encoding,
];

/** How long a step under load lasts, and what its calls ask for. */
export const LOAD_SETTINGS = [
  SETTINGS.rate,
  SETTINGS.arrival,
  SETTINGS.requests,
  SETTINGS.duration,
  SETTINGS.inputTokens,
  SETTINGS.outputTokens,
  SETTINGS.workload,
  SETTINGS.thinking,
];

/** The same for kinds that make one call at a time. */
export const SERIAL_SETTINGS = [SETTINGS.requests, SETTINGS.inputTokens, SETTINGS.outputTokens, SETTINGS.thinking];

export const GENERAL_SETTINGS = [SETTINGS.warmup, SETTINGS.options, SETTINGS.seed];

/** For a replay and a trace. The input tokens are those of the calls that size the prompts and warm up. */
export const SCRIPT_DEFAULTS = { inputTokens: [256], outputTokens: null };
export const SCRIPT_SETTINGS: Setting[] = [
  SETTINGS.objectives,
  { ...SETTINGS.requests, help: 'Stop after this many calls', helpIn: undefined, unset: 'all' },
  SETTINGS.duration,
  SETTINGS.thinking,
  ...GENERAL_SETTINGS,
];

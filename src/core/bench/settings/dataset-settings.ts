// The settings that say how to read a file of prompts, where the file cannot tell.
import { LensError } from '../../base/failure';
import { DATASET_FORMATS } from '../../dataset/prompt';
import type { Setting } from './common-settings';

const OTHER_NAMES: Record<string, string> = { txt: 'text', jsonl: 'json', ndjson: 'json', tsv: 'csv', yml: 'yaml' };

export const READING_SETTINGS: Setting[] = [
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
];

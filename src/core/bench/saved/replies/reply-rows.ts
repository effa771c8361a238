// The rows of a file of replies to the user's own prompts.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { LensError } from '../../../base/failure';
import type { DatasetPrompt } from '../../../dataset/prompt';
import { CSV_START, csvLines, roundCell, type Cell } from '../../../text/csv';
import type { BenchCall, Run, Step } from '../../results/run';

export type RepliesFormat = 'jsonl' | 'csv';

/** A CSV file is resumed by these columns in this order, so a change must still read the files that users have. */
export const REPLY_COLUMNS = [
  'id',
  'prompt',
  'text',
  'reasoning',
  'toolCalls',
  'outcome',
  'error',
  'finishReason',
  'ttftMs',
  'e2eMs',
  'outputTokens',
  'step',
  'simulated',
  'model',
  'promptHash',
] as const;

export function repliesFormatOf(file: string): RepliesFormat {
  const ending = path.extname(file).toLowerCase();
  if (ending === '.csv') return 'csv';
  if (/^(\.(jsonl|ndjson|json|txt|log))?$/.test(ending)) return 'jsonl';
  throw new LensError('usage', `Replies cannot be written as ${ending}. End the name of "${file}" in .jsonl or .csv.`);
}

/** Covers the messages that a row does not show, so that a reply can be matched with its prompt later. */
export function hashOfPrompt({ id, messages }: DatasetPrompt): string {
  return createHash('sha256')
    .update(JSON.stringify([id, messages]))
    .digest('hex')
    .slice(0, 16);
}

export function headerOf(format: RepliesFormat): string {
  return format === 'csv' ? CSV_START + csvLines([[...REPLY_COLUMNS]]) : '';
}

/** With its line end. Empty for a call that holds no reply. */
export function renderRow(format: RepliesFormat, run: Run, step: Step, call: BenchCall): string {
  if (!call.reply) return '';
  const { id, prompt, text, reasoning, toolCalls, promptHash } = call.reply;
  const { outcome, finishReason, ttftMs, e2eMs, outputTokens } = call;
  const row = {
    ...{ id, prompt, text, reasoning, toolCalls },
    ...{ outcome, error: call.error?.message ?? null, finishReason, ttftMs, e2eMs, outputTokens },
    ...{ step: step.label, simulated: run.simulated, model: run.targets[step.target]?.model, promptHash },
  };
  if (format === 'jsonl') return `${JSON.stringify(row)}\n`;
  const flat: Record<string, Cell> = { ...row, toolCalls: toolCalls.length > 0 ? JSON.stringify(toolCalls) : '' };
  return csvLines([REPLY_COLUMNS.map((name) => roundCell(flat[name]))]);
}

/** Those that the run still holds, in the order of the prompts. */
export function renderReplies(run: Run, file: string): string {
  const format = repliesFormatOf(file);
  const rows = run.steps.flatMap((step) =>
    step.calls.toSorted((a, b) => a.index - b.index).map((call) => renderRow(format, run, step, call)),
  );
  return headerOf(format) + rows.join('');
}

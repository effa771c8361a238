// Settles, before any call, where a run's replies go and which prompts are still to be sent.
import { stat } from 'node:fs/promises';
import path from 'node:path';
import { checkTargets } from '../../../base/check-targets';
import { existingContent } from '../../../base/existing-content';
import { LensError } from '../../../base/failure';
import { fileError, ifMissing } from '../../../base/files';
import { excerpt } from '../../../base/json';
import { logFailure } from '../../../base/log';
import type { DatasetPrompt } from '../../../dataset/prompt';
import { formatCount } from '../../../text/format';
import { requireKind } from '../../kinds/all-kinds';
import type { BenchConfig } from '../../settings/config';
import type { EarlierRow } from './earlier-replies';
import type { EarlierBatch, RepliesPlan } from './replies-plan';
import { hashOfPrompt, repliesFormatOf } from './reply-rows';
import type { PlacedRow } from './row-order';

export interface RepliesChoice {
  file: string;
  /** Go on with what the file holds. */
  resume: boolean;
  /** The user has agreed to lose what it holds. `resume` goes first. */
  overwrite: boolean;
}

/** Several steps share one pass through the file, so no single step could finish it. */
export function canResume(config: BenchConfig): boolean {
  return requireKind(config.kind).isOneStep?.(config) ?? false;
}

export async function planReplies(
  config: BenchConfig,
  model: string,
  { file, resume, overwrite }: RepliesChoice,
): Promise<RepliesPlan> {
  repliesFormatOf(file);
  await checkTargets([file], [config.dataset]);
  const plan = { file, overwrite: false, batch: { repliesFile: path.resolve(file), requests: config.requests } };
  if (!resume || config.dataset === null) {
    const holdsSomething = !overwrite && (await existingContent(file)) !== null;
    if (holdsSomething) await requireOnlyFailures(file, config);
    return { ...plan, overwrite: overwrite || holdsSomething };
  }
  if (!canResume(config))
    throw new LensError('usage', 'Only a load run at one concurrency or rate can go on where it stopped.');
  await sizeOf(config.dataset);
  const fileSize = await sizeOf(file);
  if (fileSize === 0) return plan;

  const rows = await readRows(file, model);
  const dataset = await (await import('../../../dataset/dataset')).Dataset.open(config.dataset, config);
  try {
    return { ...plan, earlier: { fileSize, ...(await match(file, rows, dataset.prompts(), config.requests)) } };
  } finally {
    await dataset.close();
  }
}

/** What to tell the user in place of a run, if no prompt is left. */
export function describeFinished({ file, earlier }: RepliesPlan): string | null {
  return earlier?.remaining.length === 0 ? `Nothing is left to send: ${file} has a reply to every prompt.` : null;
}

/** The rows of a run in which every call failed are no loss. Anything else in the file is. */
async function requireOnlyFailures(file: string, config: BenchConfig): Promise<void> {
  const { earlierRows } = await import('./earlier-replies');
  let [replies, failures] = [0, 0];
  try {
    for await (const { ok } of earlierRows(file)) {
      if (ok) replies++;
      else failures++;
    }
  } catch (error) {
    logFailure('Reading a file as replies', error, 'debug');
    [replies, failures] = [0, 0];
  }
  if (replies === 0 && failures > 0) return;
  const holds = replies === 1 ? 'holds 1 reply' : replies > 1 ? `holds ${formatCount(replies)} replies` : 'exists';
  const goOn = replies > 0 && canResume(config) ? 'Add --resume to send only the prompts that lack a reply. ' : '';
  const replace = goOn ? 'To start again, name' : 'Name';
  throw new LensError(
    'usage',
    `${file} already ${holds}. ${goOn}${replace} another file, or add --overwrite to replace it.`,
  );
}

/** 0 for a file that does not exist. */
async function sizeOf(file: string): Promise<number> {
  const found = await stat(file)
    .catch(ifMissing(null))
    .catch((error: unknown) => {
      throw fileError('read', file, error);
    });
  if (found && !found.isFile())
    throw new LensError('usage', `Going on with a batch needs files that can be read again, and ${file} is not one.`);
  return found?.size ?? 0;
}

async function readRows(file: string, model: string): Promise<EarlierRow[]> {
  const { earlierRows, notOurs } = await import('./earlier-replies');
  const rows: EarlierRow[] = [];
  for await (const row of earlierRows(file)) {
    if (row.model !== model)
      throw new LensError(
        'usage',
        `${file} holds replies from ${excerpt(row.model, 80)}, not ${model}. Use that model, or another file.`,
      );
    rows.push(row);
  }
  // Our first row is written whole, so a file without one is someone else's.
  if (rows.length === 0) throw notOurs(file, 'its content is');
  return rows;
}

/** As in the first run, the batch is the first `requests` prompts, or all of them. */
async function match(
  file: string,
  earlier: EarlierRow[],
  prompts: Iterable<DatasetPrompt> | AsyncIterable<DatasetPrompt>,
  requests: number | null,
): Promise<Omit<EarlierBatch, 'fileSize'>> {
  const rows = earlier.map(({ start, length, ok }): PlacedRow => ({ start, length, ok, rank: -1 }));
  const byHash = new Map<string, PlacedRow[]>();
  for (const [place, row] of rows.entries()) {
    const hash = earlier[place]?.promptHash ?? '';
    if (!byHash.get(hash)?.push(row)) byHash.set(hash, [row]);
  }

  const remaining: number[] = [];
  let count = 0;
  for await (const prompt of prompts) {
    const place = count++;
    const own = byHash.get(hashOfPrompt(prompt)) ?? [];
    for (const row of own) row.rank = place;
    if (place < (requests ?? Infinity) && !own.some(({ ok }) => ok)) remaining.push(place);
  }

  const foreign = earlier[rows.findIndex(({ rank }) => rank < 0)];
  if (foreign)
    throw new LensError(
      'usage',
      `${file} holds replies to other prompts: the one with the id "${excerpt(foreign.id, 40)}" is missing or has changed. Use the same file of prompts, or write the replies to another file.`,
    );
  if (requests !== null && requests > count)
    throw new LensError('usage', 'A batch that goes on sends each prompt once. Leave out the number of requests.');
  return { rows, size: requests ?? count, remaining };
}

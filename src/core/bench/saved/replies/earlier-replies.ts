import { createReadStream } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { LensError } from '../../../base/failure';
import { fileError } from '../../../base/files';
import { asObject, tryParseJson, type JsonObject } from '../../../base/json';
import { logFailure } from '../../../base/log';
import { headerOf, repliesFormatOf, REPLY_COLUMNS, type RepliesFormat } from './reply-rows';
import type { PlacedRow } from './row-order';

const [LINE_FEED, QUOTE] = [0x0a, 0x22];
/** A longer row is not one of ours, and is not read into memory. */
const MAX_ROW_BYTES = 400 * 1024 * 1024;

export interface EarlierRow extends Omit<PlacedRow, 'rank'> {
  id: string;
  model: string;
  promptHash: string;
}

/** The whole rows of a file that an earlier run wrote. A last one that was cut off is passed over. */
export async function* earlierRows(file: string): AsyncGenerator<EarlierRow> {
  const format = repliesFormatOf(file);
  let [start, number] = [0, 0];
  for await (const bytes of recordsOf(file, format)) {
    const text = bytes.toString();
    const isHeader = format === 'csv' && start === 0;
    if (isHeader && text !== headerOf(format)) throw notOurs(file, 'its columns are');
    if (!isHeader && text.trim() !== '') {
      number++;
      const { id, model, promptHash, outcome } = format === 'csv' ? readCsvRow(text) : asObject(tryParseJson(text));
      if (typeof id !== 'string' || typeof model !== 'string' || typeof promptHash !== 'string')
        throw notOurs(file, `row ${number} is damaged or`);
      yield { start, length: bytes.length, ok: outcome === 'ok', id, model, promptHash };
    }
    start += bytes.length;
  }
}

export function notOurs(file: string, what: string): LensError {
  return new LensError(
    'usage',
    `Cannot go on with ${file}: ${what} not what this version of LLM Lens writes. Mend it, or write the replies to another file.`,
  );
}

function readCsvRow(text: string): JsonObject {
  try {
    return asObject(parse(text, { columns: [...REPLY_COLUMNS] })[0]);
  } catch (error) {
    logFailure('Reading an earlier reply', error, 'debug');
    return {};
  }
}

/** Split as bytes, since rows are later moved by their offsets. In CSV, a line end between quotes ends no row. */
async function* recordsOf(file: string, format: RepliesFormat): AsyncGenerator<Buffer> {
  let pieces: Buffer[] = [];
  let [held, quoted] = [0, false];
  try {
    for await (const chunk of createReadStream(file) as AsyncIterable<Buffer>) {
      let from = 0;
      for (let at = 0; at < chunk.length; at++) {
        if (chunk[at] === QUOTE && format === 'csv') quoted = !quoted;
        if (chunk[at] !== LINE_FEED || quoted) continue;
        yield Buffer.concat([...pieces, chunk.subarray(from, at + 1)]);
        [pieces, held, from] = [[], 0, at + 1];
      }
      pieces.push(chunk.subarray(from));
      if ((held += chunk.length - from) > MAX_ROW_BYTES) break;
    }
  } catch (error) {
    throw fileError('read', file, error);
  }
  // A stray quote makes all that follows look like one row, which must not pass for a torn one and be cut off.
  const holdsRows = (): boolean => /,[0-9a-f]{16}\r\n/.test(Buffer.concat(pieces).toString('latin1'));
  if (held > MAX_ROW_BYTES || (quoted && holdsRows())) throw notOurs(file, 'its end is damaged or');
}

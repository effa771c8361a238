import path from 'node:path';
import { fileFault } from '../text/file-faults';
import type { ByteSource } from './byte-source';
import { fieldName } from './field-names';
import { findTextFormat, isParquet } from './formats';
import { jsonRows } from './json-rows';
import { parquetRows } from './parquet-rows';
import type { DatasetFormat, ReadingChoices, Row } from './prompt';
import type { ReadingNotes } from './reading-notes';
import { tableRows } from './table-rows';
import { linesOf, openText, type TextSource } from './text-source';
import { yamlRows } from './yaml-rows';

const HEAD_CHARACTERS = 256 * 1024;
const NAME_ENCODING = 'Save the file as UTF-8, or name its encoding (--encoding windows-1252, utf-16le, shift_jis, …).';

export interface RowSource {
  format: DatasetFormat;
  /** The entries, from the first each time. */
  rows(notes: ReadingNotes): AsyncGenerator<Row>;
}

export async function openRows(bytes: ByteSource, file: string, choices: ReadingChoices): Promise<RowSource> {
  const extension = path.extname(file.replace(/\.gz(ip)?$/i, '')).toLowerCase();
  const given = choices.datasetFormat ?? (extension === '.parquet' ? 'parquet' : null);
  if (isParquet(await bytes.read(0, 512)) || given === 'parquet')
    return { format: 'parquet', rows: () => parquetRows(bytes) };

  const text = openText(bytes, choices.encoding, NAME_ENCODING);
  const { head, isWhole } = await readHead(text);
  const format = isWhole && head.trim() === '' ? 'text' : (given ?? findTextFormat(head, isWhole, extension));
  const chosen = choices.promptField ? fieldName(choices.promptField) : null;
  if (format === 'json') return { format, rows: (notes) => jsonRows(text(), head, notes) };
  if (format === 'yaml') return { format, rows: (notes) => yamlRows(text(), notes) };
  if (format === 'csv') {
    const wholeLines = isWhole ? head : head.slice(0, head.lastIndexOf('\n') + 1) || head;
    return { format, rows: (notes) => tableRows(text(), wholeLines, chosen, notes) };
  }
  if (chosen)
    throw fileFault(null, 'plain text has no fields. Leave out --prompt-field, or name the format (--dataset-format).');
  return { format, rows: () => textRows(text()) };
}

async function readHead(text: TextSource): Promise<{ head: string; isWhole: boolean }> {
  let head = '';
  for await (const piece of text()) {
    head += piece;
    if (head.length > HEAD_CHARACTERS) return { head, isWhole: false };
  }
  return { head, isWhole: true };
}

async function* textRows(pieces: AsyncGenerator<string>): AsyncGenerator<Row> {
  for await (const lines of linesOf(pieces)) {
    for (const { number, text } of lines) {
      const value = text.trim();
      if (value !== '') yield { where: `line ${number}`, value };
    }
  }
}

// Tells the formats apart. Content counts as well as the name, since a pipe has none and programs save anything as `.txt`.
import { isObject, tryParseJson } from '../base/json';
import { fileFault } from '../text/file-faults';
import { LIST_FIELDS } from './field-names';
import type { DatasetFormat } from './prompt';
import { looksLikeTable } from './table-layout';

const SAVE_AS = 'Save the prompts as JSON Lines, CSV or plain text.';
const UNPACK = 'Unpack it first.';

/* eslint-disable no-control-regex -- these are matched against bytes */
const SIGNATURES: [RegExp, string][] = [
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer, not the data. Fetch the file with `git lfs pull`.'],
  [/^\/annex\/objects\//, 'a git-annex pointer, not the data. Fetch the file with `git annex get`.'],
  [/^%PDF-\d/, `a PDF document. ${SAVE_AS}`],
  [/^\{\\rtf/, `an RTF document. ${SAVE_AS}`],
  [/^(PK\x03\x04|\xd0\xcf\x11\xe0)/, 'a workbook or an archive. Save it as CSV (UTF-8).'],
  [/^SQLite format 3\0/, `an SQLite database. ${SAVE_AS}`],
  [/^(ARROW1\0|\xff{4})/, 'an Arrow file. Save it as Parquet or JSON Lines.'],
  [/^\x28\xb5\x2f\xfd/, `packed with Zstandard. ${UNPACK}`],
  [/^\xfd7zXZ\0/, `packed with xz. ${UNPACK}`],
  [/^BZh\d1AY&SY/, `packed with bzip2. ${UNPACK}`],
  [/^\x1f\x8b/, `packed with gzip twice. ${UNPACK}`],
  [/^[^]{257}ustar[\0 ]/, `a tar archive. ${UNPACK}`],
];
/* eslint-enable no-control-regex */

const MARKUP: { name: string; extension: RegExp; content?: RegExp; needs?: RegExp }[] = [
  { name: 'HTML', extension: /^\.html?$/, content: /^<(!doctype html|html)[^>]*>\s*</i },
  { name: 'XML', extension: /^\.xml$/, content: /^<\?xml / },
  { name: 'TOML', extension: /^\.toml$/ },
  { name: 'a notebook', extension: /^\.ipynb$/ },
  { name: 'a program', extension: /^\.(py|js|ts)$/ },
  { name: 'Markdown', extension: /^\.(md|markdown)$/, needs: /^(#+ |```|[-*] |\d+\. |\|.*\|$)/m },
];

const BY_EXTENSION: [RegExp, DatasetFormat][] = [
  [/^\.(json|jsonl|ndjson)$/, 'json'],
  [/^\.ya?ml$/, 'yaml'],
];
const YAML_LIST = RegExp(`^(#.*\\n|\\n)*(---\\n- |(---\\n)?(${LIST_FIELDS.join('|')}): *\\n\\s*- )`, 'i');

/** Throws for a kind of file that cannot be read. */
export function isParquet(firstBytes: Buffer): boolean {
  const start = firstBytes.toString('latin1');
  const [, what] = SIGNATURES.find(([signature]) => signature.test(start)) ?? [];
  if (what) throw fileFault(null, `this is ${what}`);
  // eslint-disable-next-line no-control-regex -- a line of text can start with these letters too
  return /^PAR1[\0-\x08\x15-\x19]/.test(start);
}

/** `head` is the start of the text, or all of it. */
export function findTextFormat(head: string, isWhole: boolean, extension: string): DatasetFormat {
  const start = head.trimStart();
  const markup = MARKUP.find(
    (kind) => (kind.extension.test(extension) && kind.needs?.test(head) !== false) || kind.content?.test(start),
  );
  if (markup)
    throw fileFault(null, `this is ${markup.name}. ${SAVE_AS} To send each line as it is, use --dataset-format text.`);
  if (/^(```|~~~)\w*\s*\n/.test(start))
    throw fileFault(null, 'this is a Markdown code block. Remove the lines that open and close it.');

  const [, named] = BY_EXTENSION.find(([pattern]) => pattern.test(extension)) ?? [];
  if (named) return named;
  const firstLine = start.split('\n', 1)[0] ?? '';
  const opensJson = /^\[?\s*[[{]\s*$/.test(firstLine) || (!isWhole && /^(\[\s*["{]|\{\s*")/.test(start));
  if (opensJson || isObject(tryParseJson(firstLine)) || (/^[[{]/.test(start) && tryParseJson(start))) return 'json';
  if (/^\.(csv|tsv)$/.test(extension)) return 'csv';
  return YAML_LIST.test(start) ? 'yaml' : looksLikeTable(head) ? 'csv' : 'text';
}

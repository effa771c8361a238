// Works out, from the first lines of a table, where its header is and which column holds the prompts.
import { LensError } from '../base/failure';
import { excerpt } from '../base/json';
import { fileFault } from '../text/file-faults';
import { CONVERSATION_FIELDS, fieldName, isSentence, PROMPT_FIELDS, RARER_PROMPT_FIELDS } from './field-names';
import type * as Libraries from './format-libraries';
import { RecordReader, type TableRecord } from './table-records';

const DELIMITERS = [',', ';', '\t', '|'];
/** For a table of one column. Its cells may hold unquoted commas or semicolons, so it is split at no character of text. */
const NO_DELIMITER = '\0';
const MAX_LINES_ABOVE_HEADER = 20;
const SAMPLED_RECORDS = 50;
const KNOWN_NAMES = [...PROMPT_FIELDS, ...RARER_PROMPT_FIELDS, ...CONVERSATION_FIELDS];

export interface Layout {
  delimiter: string;
  /** The entries start below this line, counted from 1. */
  line: number;
  names: string[];
  /** Set where the names do not tell. */
  promptField?: string;
  /** What was guessed. */
  note?: string;
}

export class TableStart {
  private readonly lines: string[];

  constructor(
    private readonly libraries: typeof Libraries,
    head: string,
  ) {
    this.lines = head.split('\n');
  }

  findLayout(chosen: string | null): Layout {
    if (!chosen) return this.findHeader(KNOWN_NAMES) ?? this.guessLayout();
    const header = this.findHeader([chosen], true);
    if (header) return header;
    const { delimiter, records } = this.splitEvenly();
    const names = numbered(records[0]?.cells ?? []);
    if (names.includes(`column_${chosen}`))
      return { delimiter, line: (records[0]?.line ?? 1) - 1, names, promptField: `column_${chosen}` };
    throw this.unclear(`no column is named "${chosen}"`);
  }

  /** The first line that names a prompt column. Lines above it, such as a title, are skipped. */
  private findHeader(known: string[], certain = false): Layout | null {
    const namesPrompt = (names: string[]): boolean => names.some((name) => known.includes(name));
    const headers = this.lines.slice(0, MAX_LINES_ABOVE_HEADER).flatMap((written, index) => {
      const marks = [...DELIMITERS.filter((mark) => written.includes(mark)), NO_DELIMITER];
      const delimiter = marks.find((mark) => namesPrompt(headerCells(written, mark).map(fieldName)));
      if (delimiter === undefined) return [];
      const header = { line: index + 1, delimiter, names: headerCells(written, delimiter).map(fieldName) };
      return certain || !this.isData(header) ? [header] : [];
    });
    const [first, second] = headers;
    // A title such as "Prompts" also looks like a header. It is a title if another header follows before any data.
    const between = this.lines.slice(first?.line, (second?.line ?? 0) - 1).join('');
    const isTitle = first?.names.filter(Boolean).length === 1 && /^[\s,;|"]*$/.test(between);
    return (isTitle ? second : undefined) ?? first ?? null;
  }

  /** "question" can be a category in a row of data, and "user" can head a column of people. */
  private isData({ line, delimiter, names }: Layout): boolean {
    if (names.includes('prompt')) return false;
    const below = this.sample(delimiter, line).filter(({ cells }) => cells.some(Boolean));
    const named = names.flatMap((name, column) => (KNOWN_NAMES.includes(name) ? [column] : []));
    if (below.some(({ cells }) => named.some((column) => isSentence(cells[column])))) return false;

    const hasWords = ({ cells }: TableRecord): boolean => named.some((column) => /\s/.test(cells[column] ?? ''));
    if (line > 1 && !below.some(hasWords)) return true;

    const own = this.sample(delimiter, line - 1)[0]?.cells ?? [];
    const onlyUser = named.every((column) => names[column] === 'user');
    return own.some(
      (cell, column) =>
        isMostlySentences(below, column) && (isSentence(cell) || (onlyUser && !/^(assistant|bot)$/i.test(cell))),
    );
  }

  /** With no name to go by, the prompts are in the only column of sentences. */
  private guessLayout(): Layout {
    const { delimiter, records } = this.splitEvenly();
    // A title fills one cell of its row, and is known by the header below it.
    const afterTitles = records.findIndex(({ cells }) => cells.filter(Boolean).length > 1);
    const [first, ...rest] = records.slice(isAllNames(records[afterTitles]) ? afterTitles : 0);
    const cells = first?.cells ?? [];
    const [column, another] = [...cells.keys()].filter((at) => isMostlySentences(rest.length > 0 ? rest : records, at));
    // Commas with a space after each may as well be part of the prompts.
    const mayBeProse = delimiter === ',' && !this.lines.some((line) => /,\S/.test(line));
    if (
      !first ||
      column === undefined ||
      another !== undefined ||
      mayBeProse ||
      (isAllNames(first) && isAllNames(rest[0]))
    )
      throw this.unclear('no column is named "prompt"');

    const remedy = 'If that is wrong, use --prompt-field.';
    if (rest.length === 0 || !isAllNames(first)) {
      const note = `The table has no header, so the prompts were taken from column ${column + 1}. ${remedy}`;
      return { delimiter, line: first.line - 1, names: numbered(cells), promptField: `column_${column + 1}`, note };
    }
    const names = cells.map((cell, at) => fieldName(cell) || `column_${at + 1}`);
    const note = `Line ${first.line} was taken as the header, and column ${column + 1} as the prompts. ${remedy}`;
    return { delimiter, line: first.line, names, promptField: names[column] ?? '', note };
  }

  /** Splits at the delimiter that gives every record the same number of cells, if one does. */
  private splitEvenly(): { delimiter: string; records: TableRecord[] } {
    const split = (delimiter: string): { delimiter: string; records: TableRecord[] } => ({
      delimiter,
      records: this.sample(delimiter, /^sep=.$/.test(this.lines[0] ?? '') ? 1 : 0).filter(({ cells }) =>
        cells.some(Boolean),
      ),
    });
    const isEven = ({ records }: { records: TableRecord[] }): boolean =>
      records.length > 0 && records.every(({ cells }) => cells.length > 1 && cells.length === records[0]?.cells.length);
    const even = ['\t', ';', ',', '|'].map(split).find(isEven);
    if (even) return even;
    // Uneven rows may be a table under a title, which must not be sent line by line.
    if (this.lines.some((line) => /\t|[,;|][^\s\d]/.test(line.replace(/"[^"]*"/g, '""'))))
      throw this.unclear('no column is named "prompt", and its rows differ in length');
    return split(NO_DELIMITER);
  }

  /** The first records below a line. */
  private sample(delimiter: string, line: number): TableRecord[] {
    const reader = new RecordReader(this.libraries, delimiter);
    const records: TableRecord[] = [];
    try {
      for (let at = line; at < this.lines.length && records.length < SAMPLED_RECORDS; at++) {
        const record = reader.push({ number: at + 1, text: this.lines[at] ?? '' });
        if (record) records.push(record);
      }
    } catch (error) {
      // The delimiter may be the wrong one. If it is right, reading the table reports the fault.
      if (!(error instanceof LensError)) throw error;
    }
    return records;
  }

  private unclear(cause: string): LensError {
    const start = excerpt(this.lines.find((line) => line.trim() !== '') ?? '', 60);
    const remedy =
      "Give --prompt-field the column's name, or its number if there is no header. For one prompt a line, use --dataset-format text.";
    return fileFault('line 1', `${cause} (the file starts "${start}"). ${remedy}`);
  }
}

/** A line of prose such as "Hello, text" must not pass for a header, so a file with no telling extension needs more. */
export function looksLikeTable(head: string): boolean {
  return head.split('\n', MAX_LINES_ABOVE_HEADER).some((written, index) =>
    DELIMITERS.some((delimiter) => {
      const names = headerCells(written, delimiter).map(fieldName);
      const isPlain = delimiter === '\t' || names.includes('prompt') || (index === 0 && !/\s/.test(written));
      const namesPrompt = names.some((name) => PROMPT_FIELDS.includes(name));
      return names.length > 1 && isPlain && namesPrompt && names.every((name) => /^\w{0,24}$/.test(name));
    }),
  );
}

function headerCells(line: string, delimiter: string): string[] {
  return line.split(delimiter, 1000).map((cell) => cell.trim().replace(/^"|"$/g, ''));
}

function numbered(cells: string[]): string[] {
  return cells.map((_, index) => `column_${index + 1}`);
}

function isAllNames(record: TableRecord | undefined): boolean {
  return record?.cells.every((cell) => !isSentence(cell) && !/^\d+$/.test(cell)) ?? false;
}

function isMostlySentences(records: TableRecord[], column: number): boolean {
  return records.filter(({ cells }) => isSentence(cells[column])).length * 2 >= records.length;
}

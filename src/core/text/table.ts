import stringWidth from 'fast-string-width';
import { LensError } from '../base/failure';

/** A longer cell is printed whole, but sticks out of its column, so that the other rows are not padded to match. */
const WIDEST_COLUMN = 200;
const MAX_ALIGNED_CHARS = 256 * 1024 * 1024;

/** Cells are plain text, so that a panel, a terminal and an export all show the same. */
export interface Table {
  title: string;
  columns: { title: string; numeric: boolean }[];
  rows: string[][];
  footnote?: string | undefined;
}

export type Column<Row> = [title: string, cell: (row: Row) => string, kind?: 'text'];

/** A footnote starts with its mark, such as "*", and is kept only if a figure ends with that mark. */
export function tabulate<Row>(title: string, columns: Column<Row>[], rows: Row[], footnote?: string): Table {
  const cells = rows.map((row) => columns.map(([, cell]) => cell(row)));
  const isMarked = (mark: string): boolean =>
    cells.some((row) => row.some((cell, index) => !columns[index]?.[2] && cell.endsWith(mark)));
  return {
    title,
    columns: columns.map(([heading, , kind]) => ({ title: heading, numeric: kind !== 'text' })),
    rows: cells,
    footnote: footnote && isMarked(footnote.charAt(0)) ? footnote : undefined,
  };
}

const oneLine = (cell: string): string => cell.replace(/\r?\n|\t/g, ' ');

/** For a terminal or a plain document. */
export function alignTable({ columns, rows, footnote }: Table, indent = ''): string {
  const lines = [columns.map(({ title }) => title), ...rows.map((row) => row.map(oneLine))];
  // In a terminal, a Chinese character or an emoji takes two places, and an accent none.
  const widthOf = (cell = ''): number => (cell.length > WIDEST_COLUMN ? 0 : stringWidth(cell));
  const widths = columns.map((_, index) => lines.reduce((most, line) => Math.max(most, widthOf(line[index])), 0));
  if (lines.length * widths.reduce((total, width) => total + width, 0) > MAX_ALIGNED_CHARS)
    throw new LensError('too-large', 'The table is too large to print. Ask for fewer rows or columns, or add --json.');
  const pad = (cell: string, index: number): string => {
    const blanks = cell.length > WIDEST_COLUMN ? '' : ' '.repeat(Math.max(0, (widths[index] ?? 0) - widthOf(cell)));
    return columns[index]?.numeric ? blanks + cell : cell + blanks;
  };
  return [...lines.map((line) => (indent + line.map(pad).join('  ')).trimEnd()), ...(footnote ? [footnote] : [])].join(
    '\n',
  );
}

import type { Table } from './tables';

const oneLine = (cell: string): string => cell.replace(/\r?\n|\t/g, ' ');

/** For a terminal or a plain document. */
export function alignTable({ columns, rows, footnote }: Table, indent = ''): string {
  const lines = [columns.map(({ title }) => title), ...rows.map((row) => row.map(oneLine))];
  const widths = columns.map((_, index) => lines.reduce((most, line) => Math.max(most, line[index]?.length ?? 0), 0));
  const pad = (cell: string, index: number): string =>
    cell[columns[index]?.numeric ? 'padStart' : 'padEnd'](widths[index] ?? 0);
  return [...lines.map((line) => (indent + line.map(pad).join('  ')).trimEnd()), ...(footnote ? [footnote] : [])].join(
    '\n',
  );
}

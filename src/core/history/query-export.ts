import path from 'node:path';
import { LensError } from '../base/failure';
import type { QueryResult } from '../store/query-result';
import { CSV_START, csvLines } from '../text/csv';

export function resultFormatOf(file: string): 'csv' | 'json' {
  const format = path.extname(file).slice(1).toLowerCase();
  if (format === 'csv' || format === 'json') return format;
  throw new LensError('usage', `The format of "${file}" is unclear. End its name in .csv or .json.`);
}

export function renderResult({ columns, rows }: QueryResult, file: string): string {
  return resultFormatOf(file) === 'csv'
    ? CSV_START + csvLines([columns, ...rows])
    : `${JSON.stringify({ columns, rows })}\n`;
}

/** Whether a file that begins with `start` is an earlier result. In CSV, only the same header can show that. */
export function isResultWith(columns: string[], start: string): boolean {
  return start.startsWith(CSV_START + csvLines([columns])) || /^\{"columns":\[.*?\],"rows":\[/.test(start);
}

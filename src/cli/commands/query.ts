import path from 'node:path';
import type { Command } from 'commander';
import { checkTargets } from '../../core/base/check-targets';
import { MAX_QUERY_ROWS } from '../../core/base/limits';
import { writeExport } from '../../core/base/write-file';
import { FIELD_NAMES, FIELDS } from '../../core/calls/fields';
import { isResultWith, renderResult, resultFormatOf } from '../../core/history/query-export';
import { QUESTIONS } from '../../core/history/questions';
import type { QueryResult } from '../../core/store/query-result';
import { countOf, UNKNOWN } from '../../core/text/format';
import { alignTable } from '../../core/text/table';
import { collect, type Action, type Invocation } from '../invocation';
import { openStore } from '../open-store';
import { overwriteOption, protectExisting, type OutputFlags } from '../output-files';
import { EXIT } from '../terminal';

export function addQuery(program: Command, action: Action): void {
  program
    .command('query')
    .description('ask about the recorded calls in SQL; the table is named calls, and is read-only')
    .argument('<sql>', 'one SELECT, which may use median(x) and percentile(x, 95)')
    .option('--out <file>', 'write the result as .csv or .json (repeatable)', collect)
    .addOption(overwriteOption())
    .addHelpText('after', describeTable)
    .action(action(query));
}

async function query(invocation: Invocation, sql: string, flags: OutputFlags): Promise<number> {
  const { out = [] } = flags;
  const { terminal, signal, timeoutMs } = invocation;
  out.forEach(resultFormatOf);
  await checkTargets([...new Set(out)]);
  const { Queries } = await import('../../core/history/queries');
  const store = await openStore(invocation);
  const queries = new Queries(store, path.join(__dirname, 'workers', 'query.js'));
  const result = await queries
    .run(sql, { signal, limitMs: timeoutMs, maxRows: MAX_QUERY_ROWS.cli })
    .finally(() => queries.close());
  await protectExisting(flags, (start) =>
    isResultWith(result.columns, start) ? null : 'is not a result with these columns',
  );
  for (const file of out) await writeExport(file, renderResult(result, file));
  const rows = countOf(result.rows.length, 'row');
  terminal.result(result, () =>
    out.length > 0 ? `Saved ${rows} to ${out.join(' and ')}.` : `${align(result)}\n\n${rows}`,
  );
  if (!terminal.json && store.hasSimulatedCalls)
    terminal.note("History holds simulated calls. To leave them out, add: runtime != 'simulator'");
  return EXIT.done;
}

function align({ columns, rows }: QueryResult): string {
  const show = (cell: string | number | null): string =>
    // Fifteen digits hide the noise of binary fractions, and nothing else.
    typeof cell === 'number' ? String(Number.isInteger(cell) ? cell : Number(cell.toPrecision(15))) : (cell ?? UNKNOWN);
  return alignTable({
    title: '',
    columns: columns.map((title, index) => ({ title, numeric: rows.every((row) => typeof row[index] !== 'string') })),
    rows: rows.map((row) => row.map(show)),
  });
}

function describeTable(): string {
  const columns = FIELD_NAMES.map((name) => `  ${name.padEnd(17)}${FIELDS[name].meaning}`);
  const examples = QUESTIONS.slice(0, 2).map(({ title, sql }) => `${title}\n${sql.replace(/^/gm, '  ')}`);
  return ['', 'Columns:', ...columns, '', examples.join('\n\n')].join('\n');
}

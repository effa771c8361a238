import type { SqlJsStatic, SqlValue, Statement } from 'sql.js';
import { LensError } from '../base/failure';
import { excerpt } from '../base/json';
import { FIELD_NAMES } from '../calls/fields';
import { formatCount } from '../text/format';
import type { StoreChange } from './call-store';
import { CallsTable } from './calls-table';
import type { QueryResult } from './query-result';
import { addPercentiles } from './sql-percentiles';

const MAX_WORKING_BYTES = 1024 * 1024 * 1024;
const MAX_RESULT_BYTES = 256 * 1024 * 1024;
/** What a cell takes in memory, apart from any text. */
const CELL_BYTES = 8;
const BLANKS = String.raw`(?:\s|;|--[^\n]*(?:\n|$)|/\*(?:(?!\*/)[^])*(?:\*/|$))*`;
const ONLY_BLANKS = new RegExp(`^${BLANKS}$`);
const FIRST_WORDS = new RegExp(String.raw`^${BLANKS}(?:explain\s+(?:query\s+plan\s+)?)?(pragma\s+\w+|\w*)`, 'i');
const CHANGING =
  /^(insert|update|delete|replace|create|drop|alter|attach|detach|vacuum|reindex|analyze|begin|commit|end|rollback|savepoint|release|pragma(?!\s+table_x?info$).*)$/is;
const READING = /^(select|with|values|pragma\s+table_x?info)$/i;

/** A copy of the calls table for the user's own SQL, so that nothing they write can reach the history itself. */
export class QueryCopy {
  private readonly table: CallsTable;

  constructor(sql: SqlJsStatic, file: Uint8Array) {
    const db = new sql.Database(file);
    db.run(`PRAGMA journal_mode = OFF; PRAGMA temp_store = MEMORY; PRAGMA hard_heap_limit = ${MAX_WORKING_BYTES}`);
    addPercentiles(db);
    this.table = new CallsTable(db);
  }

  apply(changes: StoreChange[]): void {
    this.table.db.run('PRAGMA query_only = OFF');
    for (const change of changes) {
      if ('added' in change) this.table.insert(change.added);
      else if ('removed' in change) this.table.remove(change.removed);
      else this.table.forget(change.origin, change.forgottenBefore);
    }
  }

  query(sql: string, maxRows: number): QueryResult {
    // Checked before SQLite sees it, since a PRAGMA takes effect as it is compiled.
    const [, verb = ''] = FIRST_WORDS.exec(sql) ?? [];
    if (CHANGING.test(verb)) throw readOnly();
    if (!READING.test(verb))
      throw new LensError('usage', 'This is not a query. Write one like: SELECT count(*) FROM calls');
    this.table.db.run('PRAGMA query_only = ON');
    let statement: Statement | undefined;
    try {
      statement = this.table.db.prepare(sql);
      if (!ONLY_BLANKS.test(sql.slice(statement.getSQL().length)))
        throw new LensError('usage', 'There is more than one statement. Run one at a time.');
      return { columns: statement.getColumnNames(), rows: readRows(statement, maxRows) };
    } catch (error) {
      throw error instanceof LensError ? error : explain(error instanceof Error ? error.message : String(error));
    } finally {
      statement?.free();
    }
  }
}

function readRows(statement: Statement, maxRows: number): QueryResult['rows'] {
  const rows: QueryResult['rows'] = [];
  let bytes = 0;
  const toCell = (value: SqlValue): string | number | null => {
    const cell = value instanceof Uint8Array ? Buffer.from(value).toString('hex') : value;
    bytes += CELL_BYTES + (typeof cell === 'string' ? cell.length : 0);
    return cell;
  };
  while (statement.step()) {
    if (rows.push(statement.get().map(toCell)) <= maxRows && bytes <= MAX_RESULT_BYTES) continue;
    const size = rows.length > maxRows ? `${formatCount(maxRows)} rows` : '256 MiB';
    throw new LensError(
      'too-large',
      `The query was stopped, as its result is over ${size}. Add LIMIT or GROUP BY, or export the calls as a .sqlite file.`,
    );
  }
  return rows;
}

const readOnly = (): LensError =>
  new LensError('usage', 'The calls table is read-only. Write a query that starts with SELECT.');

function explain(words: string): LensError {
  if (words.includes('readonly database')) return readOnly();
  if (/out of memory|too big|Invalid string length|Cannot create a string/.test(words))
    return new LensError('too-large', 'The query was stopped, as it needs too much memory. Add WHERE or LIMIT.');
  const remedy = words.startsWith('no such column')
    ? suggestColumns(words)
    : words.startsWith('no such table')
      ? 'The only table is calls.'
      : 'Correct it and run it again.';
  return new LensError('usage', `The query cannot run: ${excerpt(words)}. ${remedy}`);
}

function suggestColumns(words: string): string {
  const typed = /no such column: (?:calls\.)?(\w{3,})/.exec(words)?.[1]?.replaceAll('_', '').toLowerCase();
  const alike = FIELD_NAMES.filter((name) => typed && name.toLowerCase().includes(typed));
  return alike.length > 0
    ? `Did you mean ${alike.join(' or ')}?`
    : `Put text in single quotes. The columns are ${FIELD_NAMES.join(', ')}.`;
}

// An export of the history may be the only copy of calls that have since been cleared, or have expired.
import { readFile } from 'node:fs/promises';
import { parse } from 'csv-parse/sync';
import type { SqlJsStatic } from 'sql.js';
import { asObject, asText, tryParseJson } from '../base/json';
import { orElse } from '../base/log';
import type { CallStore } from '../store/call-store';

/** Why a new export must not replace this file, which begins with `start`. Null if it could be exported again. */
export async function reasonToKeep(
  file: string,
  start: string,
  store: CallStore,
  sql: SqlJsStatic,
): Promise<string | null> {
  const oldestExported = await oldestCallIn(file, start, sql).catch(orElse(NaN, 'Reading an earlier export', 'debug'));
  if (Number.isNaN(oldestExported)) return 'is not an earlier export of the history';
  const [oldestKept] = store.all({ since: 0, withBenchmarks: true });
  const isCovered = Math.floor(oldestKept?.startedAt ?? Infinity) <= oldestExported;
  return isCovered ? null : 'holds calls that are no longer in the history';
}

/** When that call started. Infinity for an export without calls, and NaN for any other file. */
async function oldestCallIn(file: string, start: string, sql: SqlJsStatic): Promise<number> {
  if (start.startsWith('SQLite format 3\0')) return oldestInDatabase(file, sql);
  if (start.startsWith('{')) return startOf(tryParseJson(start.split('\n', 1).join()));
  const [names = [], cells] = parse(start, { bom: true, to: 2 });
  if (!cells) return names.includes('startedAt') && names.includes('ttftMs') ? Infinity : NaN;
  return startOf(Object.fromEntries(names.map((name, place) => [name, cells[place]])));
}

function startOf(row: unknown): number {
  const { startedAt, ttftMs } = asObject(row);
  return ttftMs === undefined ? NaN : Date.parse(asText(startedAt) ?? '');
}

async function oldestInDatabase(file: string, sql: SqlJsStatic): Promise<number> {
  const db = new sql.Database(await readFile(file));
  try {
    const valueOf = (query: string): unknown => db.exec(query)[0]?.values[0]?.[0];
    // Any other table or view is the user's own work.
    if (valueOf('SELECT group_concat(name) FROM sqlite_master') !== 'calls') return NaN;
    return Number(valueOf('SELECT min(startedAt), count(ttftMs) FROM calls') ?? Infinity);
  } finally {
    db.close();
  }
}

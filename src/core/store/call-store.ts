import type { Database, SqlJsStatic } from 'sql.js';
import type { Call } from '../calls/call';
import { summarize, type Summary } from '../stats/summary';

/** The oldest calls give way beyond this many. */
export const MAX_STORED_CALLS = 100_000;

export interface CallRecord extends Pick<Call, 'outcome' | 'ttftMs' | 'e2eMs' | 'tpotMs'> {
  /** An `endpointKey`. */
  endpoint: string;
  model: string;
}

export interface Latency {
  /** Successful calls: the only ones in the summaries. */
  calls: number;
  errors: number;
  ttftMs: Summary | null;
  e2eMs: Summary | null;
  tpotMs: Summary | null;
}

export interface EndpointLatency {
  endpoint: string;
  overall: Latency;
  models: { model: string; latency: Latency }[];
}

type Row = [
  model: string,
  outcome: Call['outcome'],
  ttftMs: number | null,
  e2eMs: number | null,
  tpotMs: number | null,
];

/** Measured calls, in memory. SQL selects them; percentiles come from `stats`, as they do everywhere. */
export class CallStore {
  private readonly db: Database;

  constructor(
    sql: SqlJsStatic,
    private readonly maxCalls = MAX_STORED_CALLS,
  ) {
    this.db = new sql.Database();
    this.db.run(`
      CREATE TABLE calls (
        id INTEGER PRIMARY KEY, endpoint TEXT NOT NULL, model TEXT NOT NULL, outcome TEXT NOT NULL,
        ttft_ms REAL, e2e_ms REAL, tpot_ms REAL
      );
      CREATE INDEX calls_by_endpoint ON calls (endpoint);
    `);
  }

  add(records: CallRecord[]): void {
    const insert = this.db.prepare('INSERT INTO calls VALUES (NULL, ?, ?, ?, ?, ?, ?)');
    this.db.run('BEGIN');
    try {
      for (const { endpoint, model, outcome, ttftMs, e2eMs, tpotMs } of records) {
        insert.run([endpoint, model, outcome, ttftMs, e2eMs, tpotMs]);
      }
      this.db.run('DELETE FROM calls WHERE id <= (SELECT max(id) FROM calls) - ?', [this.maxCalls]);
    } finally {
      insert.free();
      this.db.run('COMMIT');
    }
  }

  latencies(): EndpointLatency[] {
    return this.select<[string]>('SELECT DISTINCT endpoint FROM calls').map(([endpoint]) => {
      const rows = this.select<Row>(
        "SELECT model, outcome, ttft_ms, e2e_ms, tpot_ms FROM calls WHERE endpoint = ? AND outcome != 'cancelled'",
        [endpoint],
      );
      const models = [...new Set(rows.map(([model]) => model))].map((model) => ({
        model,
        latency: latencyOf(rows.filter(([name]) => name === model)),
      }));
      return { endpoint, overall: latencyOf(rows), models };
    });
  }

  private select<Columns>(sql: string, parameters: string[] = []): Columns[] {
    return (this.db.exec(sql, parameters)[0]?.values ?? []) as Columns[];
  }
}

function latencyOf(rows: Row[]): Latency {
  const ok = rows.filter(([, outcome]) => outcome === 'ok');
  return {
    calls: ok.length,
    errors: rows.length - ok.length,
    ttftMs: summarize(ok.map((row) => row[2])),
    e2eMs: summarize(ok.map((row) => row[3])),
    tpotMs: summarize(ok.map((row) => row[4])),
  };
}

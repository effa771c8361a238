import assert from 'node:assert/strict';
import path from 'node:path';
import fc from 'fast-check';
import initSqlJs from 'sql.js';
import { projectRoot } from '../../scripts/rig/processes';
import { FIELD_NAMES } from '../../src/core/calls/fields';
import { Queries } from '../../src/core/history/queries';
import { QUESTIONS } from '../../src/core/history/questions';
import { toRow } from '../../src/core/records/row';
import { summarize } from '../../src/core/stats/summary';
import { CallStore } from '../../src/core/store/call-store';
import { QueryCopy } from '../../src/core/store/query-copy';
import { afterTest } from '../support/cleanup';
import { EVERYTHING, record } from '../support/history';

const ENDLESS = 'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)';

describe('a query', () => {
  let sql;
  before(async () => (sql = await initSqlJs()));
  const rowsOf = (calls) => calls.map(record).map(toRow);
  function storeOf(...calls) {
    const store = new CallStore(sql);
    store.add(rowsOf(calls));
    return store;
  }
  function askerOf(...calls) {
    const copy = new QueryCopy(sql, storeOf(...calls).toFile().file);
    return (text: string) => copy.query(text, 100);
  }
  function queriesOn(store) {
    const queries = new Queries(store, path.join(projectRoot, 'dist', 'workers', 'query.js'));
    afterTest(() => queries.close());
    return (text: string, options = {}) => queries.run(text, { maxRows: 100, ...options });
  }

  it('sees every field, and names its columns even with no rows', () =>
    assert.deepEqual(askerOf()('SELECT * FROM calls'), { columns: FIELD_NAMES, rows: [] }));

  it('has the same percentiles as every other view', () => {
    fc.assert(
      fc.property(fc.array(fc.option(fc.nat(9999)), { maxLength: 30 }), (times) => {
        const ask = askerOf(...times.map((ttftMs) => ({ ttftMs })));
        const { p50 = null, p95 = null } = summarize(times) ?? {};
        assert.deepEqual(ask('SELECT median(ttftMs), percentile(ttftMs, 95) FROM calls').rows, [[p50, p95]]);
      }),
      { numRuns: 25 },
    );
    assert.throws(() => askerOf({})('SELECT percentile(ttftMs, 950) FROM calls'), /from 0 to 100/);
  });

  it('answers each ready question', () => {
    const ask = askerOf(
      { tpotMs: 20, inputTokens: 10, cachedTokens: 5 },
      { outcome: 'error', errorCode: 'timeout' },
      { ttftMs: 3000, heldBack: true, source: 'benchmark' },
    );
    for (const question of QUESTIONS) assert.equal(ask(question.sql).rows.length, 1, question.title);
    assert.deepEqual(ask(QUESTIONS[0].sql).rows, [['m', 'http://127.0.0.1:1', 'Simulated', 2, 10, 10, 1, 50, 'ours']]);
  });

  it('is read as people write it', () => {
    const ask = askerOf({});
    for (const text of [
      'select count(*) from CALLS;',
      '\ufeff-- how many?\r\nSELECT count(*) FROM calls ; /* é */ -- done',
      "/* a; b */ WITH x AS (SELECT * FROM calls WHERE model != 'é;') SELECT count(*) FROM x;;\n",
    ])
      assert.deepEqual(ask(text).rows, [[1]], text);
    assert.equal(ask('PRAGMA table_info(calls)').rows.length, FIELD_NAMES.length);
  });

  it('changes nothing, however it is put', () => {
    const ask = askerOf({});
    for (const text of [
      'DELETE FROM calls',
      '/**/ drop table calls',
      'WITH x AS (SELECT 1) DELETE FROM calls',
      "WITH x AS (SELECT 1) UPDATE calls SET model = 'x' RETURNING id",
      'PRAGMA query_only = OFF',
      'EXPLAIN PRAGMA query_only = OFF',
      "ATTACH 'other' AS other",
      "VACUUM INTO 'other'",
    ])
      assert.throws(() => ask(text), { code: 'usage', message: /read-only/ }, text);
    assert.throws(() => ask('SELECT 1; DELETE FROM calls'), /more than one statement/);
    assert.deepEqual(ask('SELECT model FROM calls').rows, [['m']]);
  });

  it('explains a mistake', () => {
    const ask = askerOf({});
    assert.throws(() => ask('SELECT ttft FROM calls'), /no such column: ttft\. Did you mean ttftMs or serverTtftMs\?$/);
    assert.throws(() => ask('SELECT first_tool FROM calls'), /Did you mean firstToolMs/);
    assert.throws(() => ask('SELECT 1 FROM calls WHERE model = qwen'), /single quotes\. The columns are .*ttftMs/);
    assert.throws(() => ask('SELECT 1 FROM history'), /The only table is calls/);
    for (const text of ['', '-- nothing', 'SELEC 1']) assert.throws(() => ask(text), /not a query/);
  });

  it('is stopped when its result or its memory has no end', () => {
    const ask = askerOf();
    assert.throws(() => ask(`${ENDLESS} SELECT i FROM n`), { code: 'too-large', message: /over 100 rows/ });
    assert.throws(() => ask('SELECT zeroblob(2000000000)'), { code: 'too-large' });
  });

  it('follows the store, and goes on after a runaway query was stopped or cancelled', async () => {
    const store = storeOf({ startedAt: 1 }, { startedAt: 2 });
    const ask = queriesOn(store);
    const times = async () => (await ask('SELECT startedAt FROM calls ORDER BY 1')).rows.flat();
    assert.deepEqual(await times(), [1, 2]);
    store.add(rowsOf([{ startedAt: 3 }]));
    store.forget({ before: 2, calls: 10 });
    assert.deepEqual(await times(), [2, 3]);

    const runaway = ask(`${ENDLESS} SELECT count(*) FROM n`, { limitMs: 200 });
    store.add(rowsOf([{ startedAt: 4 }]));
    await assert.rejects(runaway, { code: 'timeout', message: /stopped after 0.2 s/ });
    await assert.rejects(ask(`${ENDLESS} SELECT count(*) FROM n`, { signal: AbortSignal.timeout(300) }), {
      code: 'cancelled',
    });
    assert.deepEqual([await times(), store.list(EVERYTHING, 1).total], [[2, 3, 4], 3]);

    store.add(rowsOf(Array(10_001).fill({})));
    assert.deepEqual((await ask('SELECT count(*) FROM calls')).rows, [[10_004]]);
  });
});

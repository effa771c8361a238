import assert from 'node:assert/strict';
import { QUESTIONS } from '../../src/core/history/questions';
import { verdictOn } from '../../src/core/objectives/objective-facts';
import { readTrafficObjectives } from '../../src/core/objectives/read-objectives';
import { explainCall } from '../../src/core/sessions/explain-call';
import { judgeSeries } from '../../src/core/store/compliance';
import { overTime } from '../../src/core/store/over-time';
import { overviewOf } from '../../src/core/store/overview';
import { listServices } from '../../src/core/store/services';
import { addPercentiles } from '../../src/core/store/sql-percentiles';
import initSqlJs from 'sql.js';
import { scratchFolder } from '../support/cleanup';
import { EVERYTHING, openHistory, record } from '../support/history';

async function storeWith(...calls: object[]) {
  const { history, add } = await openHistory(scratchFolder());
  await add(...calls.map(record));
  return history.store;
}

describe("the calls in a server's figures", () => {
  const refusal = (refused: string) => ({ outcome: 'error', errorCode: 'http', refused, ttftMs: null, e2eMs: null });
  const [noErrors] = readTrafficObjectives('errors<1%');

  it("do not count the proxy's refusals as the server's errors", async () => {
    const store = await storeWith(
      {},
      {},
      {},
      ...Array(5).fill(refusal('rate-limit')),
      ...Array(2).fill(refusal('queue-full')),
    );
    const all = store.series(EVERYTHING);
    const [{ errors, errorPercent, proxy }] = listServices(all, 0);
    assert.deepEqual([errors, errorPercent, proxy.refused], [0, 0, 7]);
    assert.equal(verdictOn(judgeSeries(all, 0, [noErrors])[0]), 'meets');
    assert.ok(overTime(all, Date.now() - 60_000, Date.now()).every((bucket) => !bucket.errorPercent));
  });

  it('meet no objective when all were refused', async () => {
    const store = await storeWith(refusal('rate-limit'));
    assert.equal(verdictOn(judgeSeries(store.series(EVERYTHING), 0, [noErrors])[0]), 'cannot be judged on');
  });

  it("leave out a check's probes and requests that are no calls, which are still listed", async () => {
    const request = { source: 'request', model: '', route: 'DELETE /api/delete', outcome: 'error' };
    const store = await storeWith({ ttftMs: 10 }, { source: 'check', ttftMs: 9000 }, request);
    const [{ totals, models }] = overviewOf(store, [], 0, Date.now()).endpoints;
    assert.deepEqual([totals.calls, totals.errors, totals.ttftMs.p95, models[0].recentTtftMs], [1, 0, 10, [10]]);
    assert.equal(store.list(EVERYTHING, 10).total, 3);
    assert.equal(store.list({ since: 0, withBenchmarks: false }, 10).total, 2);
    assert.equal(store.list({ ...EVERYTHING, text: 'delete' }, 10).total, 1);
  });

  it('are kept apart for two servers of one kind in every ready question', async () => {
    const onEach = (fields) => ['http://127.0.0.1:1', 'http://127.0.0.1:2'].map((url) => ({ url, ...fields }));
    const store = await storeWith(...onEach({ inputTokens: 10, cachedTokens: 5 }), ...onEach({ outcome: 'error' }));
    const database = new (await initSqlJs()).Database(store.toFile().file);
    addPercentiles(database);
    for (const { title, sql } of QUESTIONS) {
      const [{ columns, values }] = database.exec(sql);
      const servers = values.map((row) => row[columns.indexOf('url')]).sort();
      assert.deepEqual(servers, ['http://127.0.0.1:1', 'http://127.0.0.1:2'], title);
    }
  });
});

describe('a call on a busy machine', () => {
  const slow = { ttftMs: 100, firstAnswerMs: 100, lastOutputMs: 6000, e2eMs: 6000, outputTokens: 60, tpotMs: 100 };

  it('names the other programs, and not "nothing"', () => {
    const { cause, text } = explainCall(record({ ...slow, otherCores: 1.42 }), 0);
    assert.equal(cause, 'busy-machine');
    assert.match(text, /^Other programs kept 1\.4 of this machine's cores busy/);
  });

  it('does not blame them for a model that is wholly on a GPU', () => {
    assert.equal(explainCall(record({ ...slow, otherCores: 1.42, gpuShare: 1 }), 0).cause, 'none');
  });
});

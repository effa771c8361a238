import assert from 'node:assert/strict';
import initSqlJs from 'sql.js';
import { CallStore } from '../../src/core/store/call-store';

const call = (model: string, ttftMs: number, outcome = 'ok') =>
  ({ endpoint: 'e', model, outcome, ttftMs, e2eMs: ttftMs * 2, tpotMs: null }) as never;

describe('the store', () => {
  it("takes an endpoint's percentiles from its calls, not from its models' percentiles", async () => {
    const store = new CallStore(await initSqlJs());
    const odd = "x'); DROP TABLE calls; --";
    store.add([
      call('a', 10),
      call('a', 20),
      call('a', 30),
      call(odd, 1000),
      call('a', 5, 'error'),
      call('a', 5, 'cancelled'),
    ]);
    const [{ overall, models }] = store.latencies();
    assert.deepEqual(
      [overall.calls, overall.errors, overall.ttftMs.p50, overall.e2eMs.p50, overall.tpotMs],
      [4, 1, 25, 50, null],
    );
    assert.deepEqual(
      models.map(({ model, latency }) => [model, latency.ttftMs.p50]),
      [
        ['a', 20],
        [odd, 1000],
      ],
    );
  });

  it('drops the oldest calls beyond its limit', async () => {
    const store = new CallStore(await initSqlJs(), 2);
    store.add([1, 2, 3].map((ms) => call('a', ms)));
    assert.equal(store.latencies()[0].overall.ttftMs.min, 2);
  });
});

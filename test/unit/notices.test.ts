import assert from 'node:assert/strict';
import initSqlJs from 'sql.js';
import { Notices } from '../../src/core/history/notices';
import { readRunTimes, serverMark, withRunTime } from '../../src/core/journal/run-times';
import { endOfCall } from '../../src/core/records/record';
import { toRow } from '../../src/core/records/row';
import { seededRandom } from '../../src/core/stats/random';
import { CallStore } from '../../src/core/store/call-store';
import { scratchFolder } from '../support/cleanup';
import { loggedRecord, ownRecord } from '../support/logged';

const START = 1.8e12;
const MINUTE = 60_000;

describe('speaking up', () => {
  let sql;
  before(async () => (sql = await initSqlJs()));

  /** Asks as each call ends, and once more. */
  function noticesFor(records, serversWithGpu = [], runs = []) {
    const [store, notices] = [new CallStore(sql), new Notices(START)];
    return [...records, null].flatMap((record, at) => {
      if (record) store.add([toRow(record)]);
      const now = Math.max(START, endOfCall(record ?? records[at - 1])) + 100;
      return notices.next(store, now, serversWithGpu, runs).map(({ text }) => text);
    });
  }
  const call = (minute: number, fields = {}) =>
    loggedRecord({
      endedAt: START + minute * MINUTE,
      inputTokens: 2000,
      outputTokens: 101,
      prefillMs: 100,
      decodeMs: 2000,
      ...fields,
    });
  const usual = Array.from({ length: 25 }, (_, at) => call(at + 1));

  it('tells of a cut prompt once, and not of an old one or a benchmark', () => {
    const cut = { uncutTokens: 9000 };
    const [notice, ...more] = noticesFor([call(1, cut), call(2, cut)]);
    assert.match(
      notice,
      /^m on 127.0.0.1:1: The server cut the prompt without saying so: it read 2,000 of 9,000 tokens/,
    );
    assert.deepEqual(more, []);
    const benchmark = ownRecord({ startedAt: START + 5 * MINUTE, source: 'benchmark', promptCause: 'cut' });
    assert.deepEqual(noticesFor([call(-1, cut), call(1, { ...cut, clockErrorMs: Infinity }), benchmark]), []);
  });

  it('tells of a model that keeps reloading, but not of calls that waited for one load', () => {
    const load = { loadMs: 4000 };
    assert.match(
      noticesFor([call(1, load), call(3, load), call(6, load)]).join(),
      /^m on \S+ was loaded 3 times in 15 min, which took 12.0 s/,
    );
    assert.deepEqual(
      noticesFor([call(1, load), call(1.01, load), call(1.02, load), call(30, load), call(40, load)]),
      [],
    );
  });

  it('tells of a model on the CPU only where there is a GPU', () => {
    const layers = (onGpu: number) => ({ gpuLayers: { onGpu, total: 40 } });
    assert.deepEqual(noticesFor([call(1, layers(0))]), []);
    assert.match(noticesFor([call(1, layers(0))], ['http://localhost:1']).join(), /runs on the CPU/);
    assert.match(noticesFor([call(1, layers(40)), call(2, layers(0))]).join(), /runs on the CPU/);
    assert.match(noticesFor([call(1, layers(30))]).join(), /has 25% on the CPU/);
  });

  it('tells of a model that is much slower than usual, unless its context or other calls explain that', () => {
    const slow = (fields = {}, minutes = [30, 31, 32]) =>
      noticesFor([...usual, ...minutes.map((at) => call(at, { decodeMs: 6000, ...fields }))]);
    assert.match(
      slow().join(),
      /^m on \S+ writes at 16.7 tok\/s, and usually at 50.0 tok\/s with about 2,000 tokens of context/,
    );
    assert.deepEqual(
      [slow({ inputTokens: 30_000 }), slow({}, [30, 30.01, 30.02]), slow({}, [30, 31]), slow({ model: null })],
      [[], [], [], []],
    );
  });

  it("says nothing of the calls during another process's run, and does not take them as usual", () => {
    const run = (from: number, until: number, url = 'http://localhost:1') => [
      { server: serverMark(url), from: START + from * MINUTE, until: START + until * MINUTE },
    ];
    const provoked = [1, 2, 3].map((at) => call(at, { uncutTokens: 9000, loadMs: 4000 }));
    assert.deepEqual(noticesFor([...provoked, call(5, { loadMs: 4000 })], [], run(0.5, 4)), []);
    assert.equal(noticesFor(provoked, [], run(0.5, 4, 'http://localhost:2')).length, 2);

    const slow = (from: number, length: number) =>
      Array.from({ length }, (_, at) => call(from + at, { decodeMs: 6000 }));
    assert.deepEqual(noticesFor([...usual, ...slow(30, 3)], [], run(29, 33)), []);
    assert.match(noticesFor([...usual, ...slow(30, 40), ...slow(75, 3)], [], run(29, 70)).join(), /usually at 50.0/);
  });

  it('knows of a run from before its first call, and of its end even if it fails', async () => {
    const [folder, before] = [scratchFolder(), Date.now()];
    const targets = [{ endpoint: { url: 'http://localhost:1', runtime: 'ollama' } }] as never;
    const failing = withRunTime(folder, targets, async () => {
      const [{ server, from, until }] = await readRunTimes(folder);
      assert.ok(server === serverMark('http://127.0.0.1:1') && from >= before && until > from + 10_000);
      throw new Error('stopped');
    });
    await assert.rejects(failing, /^Error: stopped$/);
    const [{ from, until }] = await readRunTimes(folder);
    assert.ok(from <= until && until <= Date.now());
  });

  it('raises no false alarm on a noisy machine, whose calls slow down with their context', function () {
    this.timeout(60_000);
    for (let seed = 0; seed < 5; seed++) {
      const random = seededRandom(seed);
      const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
      const calls = Array.from({ length: 200 }, (_, at) => {
        // An agent's context grows and starts over. Speeds vary by 25%, and one call in twenty stalls.
        const inputTokens = 500 + (at % 50) * 600;
        const stall = random() < 0.05 ? 4 : 1;
        return call(at + 1, {
          inputTokens,
          decodeMs: 2000 * (1 + inputTokens / 10_000) * Math.exp(0.25 * normal()) * stall,
        });
      });
      assert.deepEqual(noticesFor(calls), [], `seed ${seed}`);
    }
  });
});

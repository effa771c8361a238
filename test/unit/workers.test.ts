import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { dueTimes, type Load } from '../../src/core/bench/running/load-plan';
import { Dataset } from '../../src/core/dataset/dataset';
import { readMasterAddress, showMasterAddress } from '../../src/core/distributed/master-address';
import { readOrder } from '../../src/core/distributed/messages';
import { shareOut } from '../../src/core/distributed/shares';
import { CallOrder } from '../../src/core/distributed/call-order';
import { WorkerLink } from '../../src/core/distributed/worker-link';
import { seededRandom } from '../../src/core/stats/random';
import { sum } from '../../src/core/stats/summary';
import { afterTest, scratchFolder } from '../support/cleanup';

const SEEDED = { seed: 18, numRuns: 150 };
const workers = fc.integer({ min: 1, max: 9 });
const loads = (rate: fc.Arbitrary<number | null>): fc.Arbitrary<Load> =>
  fc.record({
    concurrency: fc.integer({ min: 1, max: 40 }),
    rate,
    arrival: fc.constantFrom('constant' as const, 'poisson' as const),
    requests: fc.integer({ min: 1, max: 1500 }),
    durationMs: fc.constant(Infinity),
  });

describe('sharing a step between workers', () => {
  it('keeps the totals, in orders that a worker accepts', () => {
    fc.assert(
      fc.property(loads(fc.constantFrom(null, 7)), workers, (load, count) => {
        const shares = shareOut(load, count);
        assert.equal(sum(shares.map(({ requests }) => requests)), load.requests);
        assert.equal(sum(shares.map(({ concurrency }) => concurrency)), load.concurrency);
        const atOnce = sum(shares.map(({ concurrency, requests }) => Math.min(concurrency, requests)));
        assert.equal(atOnce, Math.min(load.concurrency, load.requests));
        for (const share of shares) {
          const order = { type: 'step', load: share, seed: 1, fillerWords: null };
          assert.deepEqual(readOrder(JSON.stringify(order)), order);
        }
      }),
      SEEDED,
    );
  });

  it('gives together the very arrivals of one process', () => {
    const timesOf = (load: Load) => {
      const times = dueTimes(load, load.rate, seededRandom(5));
      return Array.from({ length: load.requests }, () => times.next().value);
    };
    fc.assert(
      fc.property(loads(fc.integer({ min: 1, max: 500 })), workers, (load, count) => {
        const together = shareOut(load, count).flatMap(timesOf);
        assert.deepEqual(
          together.sort((a, b) => a - b),
          timesOf(load),
        );
      }),
      SEEDED,
    );
  });

  it('numbers calls by when they began, and not by whose report came first', () => {
    const recorded = [];
    let count = 0;
    const timeline = new CallOrder(
      { start: () => count++, add: (call) => recorded.push([call.index, call.startMs]) },
      2,
    );
    const report = (worker: number, starts: number[], upTo: number) => {
      for (const startMs of starts)
        timeline.end(timeline.begin(startMs, null), { call: { startMs } as never, tools: [] });
      timeline.advance(worker, upTo);
    };
    report(1, [20, 40], 50);
    report(0, [10], 25);
    report(0, [30], Infinity);
    assert.deepEqual(recorded, [...[10, 20, 30, 40].entries()]);
  });

  it("finds a worker's clock within the error that it states", async () => {
    const link = new WorkerLink(0, () => {
      const pong = JSON.stringify({ type: 'pong', now: performance.now() + 5e6 });
      setTimeout(() => link.take(pong), 2);
    });
    const { aheadMs, errorMs } = await link.readClock(new AbortController().signal);
    assert.ok(Math.abs(aheadMs - 5e6) <= errorMs);
  });

  it('drops a worker whose report is damaged, and keeps what it sent before', async () => {
    const link = new WorkerLink(0, () => undefined);
    link.take('{"type":"armed"}');
    link.take('{"type":"calls","starts":["soon"]}');
    await link.receive('armed');
    await assert.rejects(link.receive('calls'), /Worker 1 .* dropped out.* starts\.0/);
  });

  it('passes a prompt with tools, a format and settings to a worker unchanged', async () => {
    const file = path.join(scratchFolder(), 'prompts.jsonl');
    const messages = [
      { role: 'assistant', content: null, tool_calls: [{ id: '1', function: { name: 'f', arguments: '{}' } }] },
      { role: 'tool', tool_call_id: '1', content: 'done' },
      { role: 'user', content: 'Go on.' },
    ];
    const tools = [{ type: 'function', function: { name: 'f' } }];
    const settings = { tool_choice: 'required', response_format: { type: 'json_object' }, temperature: 0.5 };
    writeFileSync(file, JSON.stringify({ messages, tools, ...settings, max_tokens: 7 }));
    const dataset = await Dataset.open(file);
    afterTest(() => dataset.close());
    const line = JSON.stringify({ type: 'prompts', prompts: await dataset.check({ first: 1 }), last: true });
    assert.match(line, /resultOf.*requireTool/);
    assert.deepEqual(readOrder(line), JSON.parse(line));
  });

  it("reads the master's address as people type it", () => {
    const read = (text: string) => showMasterAddress(readMasterAddress(text));
    assert.deepEqual(['6000', ':6000', ' tcp://box:6000/ ', 'localhost', '*', '::1', '[::1]:6000'].map(read), [
      ...['127.0.0.1:6000', '127.0.0.1:6000', 'box:6000', '127.0.0.1:5557'],
      ...['0.0.0.0:5557', '[::1]:5557', '[::1]:6000'],
    ]);
    for (const text of ['', 'a b', '--flag', 'box:70000', 'box:x']) assert.throws(() => read(text), /host and port/);
  });
});

import assert from 'node:assert/strict';
import fc from 'fast-check';
import { describeEndpoint } from '../../src/cli/commands/discover';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { describeServerLatency, readServerLatency } from '../../src/core/runtimes/server-latency';
import { summarize } from '../../src/core/stats/summary';
import { fakeServer, reply } from '../support/fake-server';

// The default bounds in seconds, as each server's source has them.
const SGLANG_TTFT = [0.1, 0.2, 0.4, 0.6, 0.8, 1, 2, 4, 6, 8, 10, 20, 40, 60, 80, 100, 200, 400];
const VLLM_E2E = [0.3, 0.5, 0.8, 1, 1.5, 2, 2.5, 5, 10, 15, 20, 30, 40, 50, 60, 120, 240, 480, 960, 1920, 7680];
const [TTFT, E2E] = ['time_to_first_token_seconds', 'e2e_request_latency_seconds'];

/** As Python's Prometheus client writes a histogram of these times. */
function histogram(name: string, bounds: number[], labels: string, timesMs: number[]): string {
  const bucket = (bound: number) => {
    const le = bound === Infinity ? '+Inf' : Number.isInteger(bound) ? bound.toFixed(1) : bound;
    return `${name}_bucket{le="${le}",${labels}} ${timesMs.filter((ms) => ms / 1000 <= bound).length}.0\n`;
  };
  const seconds = timesMs.reduce((total, ms) => total + ms, 0) / 1000;
  const totals = `${name}_count{${labels}} ${timesMs.length}.0\n${name}_sum{${labels}} ${seconds}\n`;
  return `# TYPE ${name} histogram\n${[...bounds, Infinity].map(bucket).join('')}${totals}`;
}

describe("a server's own histograms", () => {
  it('give the narrowest range that is sure to hold each percentile, over all engines', () => {
    const times = fc.array(fc.oneof(fc.integer({ min: 1, max: 3000 }), fc.integer({ min: 1, max: 9e6 })), {
      minLength: 1,
    });
    fc.assert(
      fc.property(fc.array(times, { minLength: 1, maxLength: 3 }), times, (engines, ofOtherModel) => {
        const text = [
          ...engines.map((each, at) => histogram(`vllm:${E2E}`, VLLM_E2E, `engine="${at}",model_name="m"`, each)),
          histogram(`vllm:${E2E}`, VLLM_E2E, 'engine="0",model_name="other"', ofOtherModel),
        ].join('');
        const [found, sorted] = [readServerLatency(text, 'vllm', 'm').e2eMs, engines.flat().sort((a, b) => a - b)];
        const truth = summarize(sorted);
        assert.equal(found.n, truth.n);
        assert.ok(Math.abs(found.mean - truth.mean) < 0.001);
        for (const percent of [50, 95]) {
          const [{ low, high }, rank] = [found[`p${percent}`], ((truth.n - 1) * percent) / 100];
          assert.ok(low < truth[`p${percent}`] && truth[`p${percent}`] <= (high ?? Infinity));
          const bounds = VLLM_E2E.map((seconds) => seconds * 1000);
          assert.equal(low, bounds.findLast((ms) => ms < sorted[Math.floor(rank)]) ?? 0);
          assert.equal(high, bounds.find((ms) => ms >= sorted[Math.ceil(rank)]) ?? null);
        }
      }),
      { seed: 1 },
    );
  });

  it('are matched to a model whose name has quotes, braces or backslashes', () => {
    const text = histogram(`sglang:${TTFT}`, SGLANG_TTFT, String.raw`model_name="C:\\m\"x\",le=\"1\"} 7"`, [50, 5e5]);
    const latency = readServerLatency(text, 'sglang', String.raw`C:\m"x",le="1"} 7`);
    assert.deepEqual([latency.ttftMs.n, latency.e2eMs], [2, null]);
  });

  it('give no figure from counts that cannot be right', () => {
    const text = histogram(`sglang:${TTFT}`, SGLANG_TTFT, 'model_name="m"', [50, 150, 5e5]);
    assert.equal(describeServerLatency(readServerLatency(text, 'sglang', 'm')), 'TTFT 100–200 ms / over 100 ms*');
    for (const [from, to] of [
      ['} 1.0', '} 9.0'],
      ['} 1.0', '} NaN'],
      ['+Inf', '500'],
      ['le="0.2"', 'le="x"'],
    ])
      assert.equal(readServerLatency(text.replace(from, to), 'sglang', 'm'), null, to);
  });

  for (const prefix of ['vllm', 'sglang'])
    it(`are listed for ${prefix} as the server's, and begin anew when it restarts`, async () => {
      let timesMs = Array.from({ length: 100 }, (_, at) => (at < 90 ? 250 : 3000));
      const metrics = () =>
        histogram(`${prefix}:${TTFT}`, SGLANG_TTFT, 'model_name="m"', timesMs) +
        histogram(`${prefix}:${E2E}`, VLLM_E2E, 'model_name="m"', timesMs) +
        'process_start_time_seconds 1.798e+09\n';
      const { url } = await fakeServer({
        '/v1/models': { data: [{ id: 'm', owned_by: prefix }] },
        '/metrics': (response, request) => reply(200, metrics())(response, request),
      });
      const known = await inspectEndpoint({ url });
      assert.equal(known.models[0].serverLatency.since, '2026-12-23T04:26:40.000Z');
      assert.match(
        describeEndpoint(known),
        /m: TTFT 200–400 ms \/ 2–4 s · E2E under 300 ms \/ 2\.5–5 s\n +p50 \/ p95 by the server's own metrics, of 100 calls since it started on 2026-12-2/,
      );
      timesMs = [];
      assert.equal((await inspectEndpoint({ url }, { known })).models[0].serverLatency, undefined);
    });
});

import assert from 'node:assert/strict';
import fc from 'fast-check';
import { checkMilliseconds, MS_PER_UNIT, type TimeUnit } from '../../src/core/bench/settings/time-unit';
import { TraceFile } from '../../src/core/bench/replay/trace-file';
import { jsonLines, savedAs } from '../support/datasets';

async function timesOf(timestamps: (number | string)[], unit?: TimeUnit) {
  const lines = jsonLines(...timestamps.map((timestamp) => ({ timestamp, input_length: 10, output_length: 1 })));
  const trace = await TraceFile.open(savedAs('trace.jsonl', lines), 512, new AbortController().signal, unit);
  const times: number[] = [];
  for await (const { atMs } of trace.calls()) times.push(Math.round(atMs));
  await trace.close();
  return times;
}

describe("the unit of a trace's timestamps", () => {
  const TIMES_MS = [0, 500, 500, 1250, 2500];

  for (const [unit, name] of [
    ['s', 'seconds'],
    ['us', 'microseconds'],
    ['ns', 'nanoseconds'],
  ] as const) {
    it(`is named in a refusal, and gives the right pace once it is set (${name})`, async () => {
      for (const origin of [0, Date.UTC(2026, 0)]) {
        const timestamps = TIMES_MS.map((ms) => (origin + ms) / MS_PER_UNIT[unit]);
        const message = new RegExp(`look like ${name}\\. The trace lasts 2.50 s if so.*--time-unit ${unit} `);
        await assert.rejects(timesOf(timestamps), { message });
        assert.deepEqual(await timesOf(timestamps, unit), TIMES_MS);
      }
    });
  }

  it('is doubted for whole seconds, and for seconds written as text', async () => {
    for (const timestamps of [
      [0, 1, 1, 3],
      [100, 130, 160],
      ['0.0', '45.5', '130.25'],
    ])
      await assert.rejects(timesOf(timestamps), /look like seconds/);
  });

  it('is milliseconds for bursts, for dates, and when the user says so', async () => {
    assert.deepEqual(await timesOf([7, 7, 7]), [0, 0, 0]);
    assert.deepEqual(await timesOf([0, 1, 2].map((ms) => Date.UTC(2026, 0) + ms)), [0, 1, 2]);
    assert.deepEqual(await timesOf([0, 1, 2], 'ms'), [0, 1, 2]);
  });

  it('is never doubted for calls between 40 ms and 39 s apart, nor believed for the same in seconds', () => {
    fc.assert(
      fc.property(fc.array(fc.integer({ min: 40, max: 39_000 }), { minLength: 1 }), (gaps) => {
        const times = gaps.reduce((sofar, gap) => [...sofar, sofar.at(-1) + gap], [0]);
        assert.equal(checkMilliseconds(times), null);
        assert.match(checkMilliseconds(times.map((ms) => ms / 1000)), /look like seconds/);
      }),
    );
  });
});

import assert from 'node:assert/strict';
import fc from 'fast-check';
import { readOptions, showOptions } from '../../src/core/bench/settings/model-options';
import { readParameter } from '../../src/core/chat/parameters';
import { parseObjective, readObjectives } from '../../src/core/objectives/read-objectives';
import { readRateList, readTokenList, readWholeList } from '../../src/core/text/typed-lists';
import {
  readAmount,
  readBytes,
  readKeepAlive,
  readParameterTotal,
  readPeriods,
  readSeconds,
  readTokens,
  readWhole,
} from '../../src/core/text/typed-values';

/** A pattern is the refusal that the text must get. */
function check(read: (text: string) => unknown, expected: Record<string, unknown>) {
  for (const [text, value] of Object.entries(expected)) {
    if (value instanceof RegExp) assert.throws(() => read(text), { code: 'usage', message: value }, text);
    else assert.deepEqual(read(text), value, text);
  }
}

const grouped = (value: number, separator: string) => String(value).replace(/\B(?=(\d{3})+$)/g, separator);
const SEPARATORS = ['', ',', ' ', '_', "'", '\u00a0', '\u202f'];
const tokenList = (text: string) => readTokenList(text, 1, 2e6);

describe('typed values', () => {
  it('reads counts', () => {
    check((text) => readWhole(text, 0, 1e9), {
      '1,024': 1024,
      '4 096': 4096,
      '4.096': 4096,
      '1.000.000': 1e6,
      '1,000': 1000,
      '1k': 1000,
      '2.5 M': 2.5e6,
      '1e3': 1000,
      '４２': 42,
      '"007"': 7,
      '1.000': /could mean 1000 or 1\./,
      ...Object.fromEntries(['1.5', '1,2', '1 2', '10²', '0x10', '-1', '', '5s'].map((text) => [text, /whole number/])),
    });
    check((text) => readTokens(text, 1, 2e6), {
      '1k': 1024,
      '32K tokens': 32_768,
      '1.5k': 1536,
      '1.2k': /1200 or 1229/,
    });
  });

  it('reads any count, however its thousands are set off', () =>
    fc.assert(
      fc.property(fc.nat(), fc.constantFrom(...SEPARATORS), (count, separator) => {
        assert.equal(readWhole(` ${grouped(count, separator)} `, 0, 2 ** 31), count);
      }),
    ));

  it('reads amounts and sizes', () => {
    check((text) => readAmount(text, -2, 2000), {
      '.7': 0.7,
      '0,125': 0.125,
      '−1,5': -1.5,
      '1.024': 1.024,
      '1,500': /1500 or 1\.5/,
    });
    check(readBytes, {
      '8': 8e9,
      '1,5 GB': 1.5e9,
      '500MB': 5e8,
      '4GiB': 2 ** 32,
      '7B': /a size/,
      '1,500MB': /1\.5 GB or 0\.0015 GB/,
    });
    check(readParameterTotal, { '7': 7e9, '1.7b': 1.7e9, '500M': 5e8, '7GB': /7B/ });
  });

  it('reads lengths of time', () => {
    check(readSeconds, {
      '30': 30,
      '2,5 s': 2.5,
      '10 Minutes': 600,
      '1h 30m': 5400,
      '1:30:00': 5400,
      '2w': 1_209_600,
      '1:30': /1m30s or 1h30m/,
      '1,500s': /1500s or 1\.5s/,
      ...Object.fromEntries(['0', '-5', '1h30', '1m1h', '1 2s', 'soon'].map((text) => [text, /not a length/])),
    });
    check(readKeepAlive, { '-1m': -1, Forever: -1, '0 s': 0, '1.1h': 3960 });
    check((text) => readPeriods(text, 'day', 3650), { '30': 30, '2 weeks': 14, '48h': 2, '36h': /whole days/ });
  });

  it('reads a time the same in a flag and in an objective, also after saving it', () =>
    fc.assert(
      fc.property(
        fc.nat(99),
        fc.nat(59),
        fc.integer({ min: 1, max: 999 }),
        fc.constantFrom('', ' '),
        (m, s, ms, gap) => {
          const [text, total] = [[m, 'm', s, 'sec', ms, 'ms'].join(gap), m * 60_000 + s * 1000 + ms];
          assert.equal(readSeconds(text), total / 1000);
          for (const limit of [text, `${grouped(total, ' ')} ms`]) {
            const [objective, ...others] = readObjectives(`e2e p99 < ${limit}`);
            assert.deepEqual([objective.limit, others], [total, []]);
            assert.deepEqual(readObjectives(objective.text), [objective]);
          }
        },
      ),
    ));

  it('tells a list from a number with thousands', () => {
    check(tokenList, {
      '1,024': [1024],
      '4 096': [4096],
      '1k, 4 k': [1024, 4096],
      '128,256,512': [128, 256, 512],
      '64,512': [64, 512],
      '100,200,500': [100, 200, 500],
      '[128, 512]': [128, 512],
      '512,1,024,2,048': [512, 1024, 2048],
      '4,096,8,192': [4096, 8192],
      '1,048,576': [2 ** 20],
      '8,192,1024': [8, 192, 1024],
      '8, 192': [8, 192],
      '8,192': /could mean 8192 or the list "8, 192"/,
      '32 768': /32768 or the list "32, 768"/,
      '2,500': /2500 or the list "2, 500"/,
      ' , ': /empty/,
    });
    check((text) => readWholeList(text, 1, 4096), {
      '1,280': [1, 280],
      '1,024': [1024],
      '1,10,100': [1, 10, 100],
      '1;2 4,': [1, 2, 4],
      '1-8': /whole/,
    });
    check((text) => readRateList(text, 0.001, 1e5), {
      '0.5,1,2': [0.5, 1, 2],
      '1,5': [1, 5],
      '0,5; 1,5': [0.5, 1.5],
      '30/min, 2 rps': [0.5, 2],
      '1,5; 2,5': /the list "1\.5, 2\.5" or the list "1, 5, 2, 5"/,
      '0,5,1': /not allowed/,
    });
  });

  it('reads any list of sizes as meant, or names that reading', () => {
    const sizes = fc
      .uniqueArray(fc.integer({ min: 5, max: 17 }), { minLength: 1 })
      .map((powers) => powers.toSorted((a, b) => a - b).map((power) => 2 ** power));
    fc.assert(
      fc.property(
        sizes,
        fc.constantFrom(...SEPARATORS),
        fc.constantFrom(',', ', ', ' ', ';'),
        (list, inside, between) => {
          try {
            assert.deepEqual(tokenList(list.map((size) => grouped(size, inside)).join(between)), list);
          } catch (error) {
            if (error.code !== 'usage' || inside === '') throw error;
            assert.ok(error.message.includes(list.join(', ')), error.message);
          }
        },
      ),
      { numRuns: 1000 },
    );
    fc.assert(
      fc.property(fc.array(fc.integer({ min: 1, max: 2e6 }), { minLength: 1 }), (list) => {
        assert.deepEqual(tokenList(list.join(', ')), list);
      }),
    );
  });

  it('reads objectives', () => {
    check(
      (text) =>
        readObjectives(text)
          .map((each) => `${each.text} ${each.limit}`)
          .join('|'),
      {
        'ttft p95<80s': 'ttft.p95<80s 80000',
        'e2e.p99<1m': 'e2e.p99<1m 60000',
        'p99.9(E2E) ≤ 1,5 s': 'e2e.p99.9<=1500ms 1500',
        'tpot_avg<50ms,errors<0,5%': 'tpot.mean<50ms 50|errors<0.5% 0.5',
        'ttft p95<1s p99 e2e<1m 30s errors<1%': 'ttft.p95<1s 1000|e2e.p99<1m30s 90000|errors<1% 1',
        'ttft.p95<800': /800ms or 800s/,
        'ttft.p95<1,500ms': /1\.5s or 1\.5ms/,
      },
    );
    assert.equal(parseObjective('ttft.p95<1.1s').limit, 1100);
  });

  it('reads options as the types that servers take', () =>
    check(readOptions, {
      'temperature=.7': { temperature: 0.7 },
      'temperature=0,7,top_k=40': { temperature: 0.7, top_k: 40 },
      'cache_prompt=False': { cache_prompt: false },
      'cache_prompt=0; think=off': { cache_prompt: false, think: false },
      'temperature=0 top_p=1': { temperature: 0, top_p: 1 },
      'num_ctx=8,192 num_batch=1k': { num_ctx: 8192, num_batch: 1024 },
      'a.b=false, a.c.d=1': { a: { b: false, c: { d: 1 } } },
      'a={"b": "x, y=1"} a.c=2': { a: { b: 'x, y=1', c: 2 } },
      '{"a": 1}, b=2, {"c": 3}': { a: 1, b: 2, c: 3 },
      'keep_alive=10m reasoning_effort=none think=high': { keep_alive: '10m', reasoning_effort: 'none', think: 'high' },
      "stop=[INST], user='a b'": { stop: '[INST]', user: 'a b' },
      'truncate=2048, cache_salt=007': { truncate: 2048, cache_salt: '007' },
      'stop=,': { stop: ',' },
      'temperature=hot': /Give a number/,
      'temperature= top_p=1': /not a setting/,
      'temperature=0 top-p=1': /not a setting/,
      'temperature=0, temperature=1': /twice, as 0 and 1/,
      'a=1, a.b=2': /twice/,
      'a=no': /false or the text "no"/,
      'a=8k': /8000 or 8192/,
      'a={b:false}': /not valid JSON/,
      "stop=['a']": /not valid JSON/,
      'system=let x=1': /another setting, or part of the text/,
      'seed=12345678901234567890': /too large/,
      'max_tokens=5': /sets max_tokens itself/,
    }));

  it('reads back any options that it shows, and leaves prototypes alone', () => {
    const names = fc.constantFrom('a', 'stop', 'b_2', '__proto__', 'constructor');
    const value = fc.oneof(fc.string(), fc.integer(), fc.boolean(), fc.array(fc.jsonValue({ maxDepth: 2 })));
    fc.assert(
      fc.property(fc.dictionary(names, value, { minKeys: 1 }), (options) => {
        assert.equal(JSON.stringify(readOptions(showOptions(options))), JSON.stringify(options));
      }),
    );
    assert.equal(JSON.stringify(readOptions('__proto__.a=1')), '{"__proto__":{"a":1}}');
    assert.equal({}['a'], undefined);
  });

  it("reads a chat's fields by the same grammar", () => {
    const typed = { contextSize: '8k', maxTokens: '1,024', keepAlive: '1h30m', thinking: 'False', stop: '["a, b"]' };
    const read = Object.keys(typed).map((name) => readParameter(name as never, typed));
    assert.deepEqual(read, [8192, 1024, 5400, 'off', ['a, b']]);
  });
});

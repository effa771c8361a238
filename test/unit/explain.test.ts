import assert from 'node:assert/strict';
import fc from 'fast-check';
import { resendRequest } from '../../src/core/history/resend';
import { explainCall } from '../../src/core/sessions/explain-call';
import { waterfallOf } from '../../src/core/records/waterfall';
import { sum } from '../../src/core/stats/summary';
import { record } from '../support/history';

const usual = {
  runtime: 'ollama',
  ttftMs: 100,
  firstAnswerMs: 100,
  lastOutputMs: 1100,
  e2eMs: 1100,
  tpotMs: 20,
  maxGapMs: 25,
  outputChunks: 51,
  outputTokens: 51,
  inputTokens: 30,
  loadMs: 2,
  queueMs: 0,
  prefillMs: 98,
};
const late = { ttftMs: 3100, firstAnswerMs: 3100, lastOutputMs: 4100, e2eMs: 4100 };
const agentTurn = {
  ttftMs: 1100,
  firstAnswerMs: 1100,
  lastOutputMs: 2100,
  e2eMs: 2100,
  inputTokens: 1642,
  cachedTokens: 1529,
};
const llamaCpp = { api: 'openai-chat', runtime: 'llamacpp', loadMs: null, queueMs: null };

describe('why a call was slow', () => {
  const cases = [
    ['none', {}, 0, /^Nothing held this call up: it wrote 51 tokens at 50.0 tok\/s\.$/],
    ['load', { ...late, loadMs: 3002 }, 0, /loaded first, which took 3.00 s/],
    ['load', { ...late, ...llamaCpp, wasUnloaded: true }, 0, /loaded first/],
    ['queue', { ...late, queueMs: 3000 }, 2, /waited 3.00 s behind 2 other calls.*OLLAMA_NUM_PARALLEL/],
    ['queue', { ...late, ...llamaCpp }, 1, /--parallel/],
    ['wait', { ...late, queueMs: 3000 }, 0, /no recorded call ahead/],
    ['prefill', { ...agentTurn, prefillMs: 1098 }, 0, /113 uncached prompt tokens after 1,529 cached ones took 1.10 s/],
    ['wait', { ...agentTurn, ...late, prefillMs: 3098 }, 0, /Reading only 113 uncached prompt tokens took 3.10 s/],
    ['wait', { ...agentTurn, ...llamaCpp, prefillMs: null }, 0, /how much of that went on reading 113 uncached/],
    [
      'prefill',
      { ...late, prefillMs: 3098, inputTokens: 5000, cachedTokens: 1000 },
      0,
      /4,000 uncached prompt tokens took 3.10 s/,
    ],
    [
      'stall',
      { lastOutputMs: 4100, e2eMs: 4100, maxGapMs: 3020 },
      0,
      /stalled for 3.02 s, against a usual gap of 20 ms/,
    ],
    ['cpu', { gpuShare: 0.6 }, 0, /^40% of the model was on the CPU/],
    ['reasoning', { firstAnswerMs: 900 }, 0, /reasoned for 800 ms/],
    ['error', { outcome: 'error', errorCode: 'http' }, 0, /failed \(http\)/],
  ] as const;
  for (const [cause, fields, ahead, words] of cases) {
    it(`is "${cause}" for ${JSON.stringify(fields).slice(-60)}`, () => {
      const explanation = explainCall(record({ ...usual, ...fields }), ahead);
      assert.equal(explanation.cause, cause);
      assert.match(explanation.text, words);
    });
  }

  it('marks what was measured, reported and inferred', () => {
    assert.deepEqual(
      waterfallOf(record({ ...usual, ...late, ...llamaCpp, connectMs: 1, e2eMs: 4105 })).map(
        ({ name, ms, basis }) => `${name} ${ms} ${basis}`,
      ),
      ['connect 1 measured', 'queue 3002 inferred', 'prefill 98 reported', 'decode 1000 measured', 'rest 5 inferred'],
    );
  });

  it('has phases that add up to E2E, whatever the server claims', () => {
    const time = fc.option(fc.nat(5000));
    fc.assert(
      fc.property(
        fc.record({
          loadMs: time,
          queueMs: time,
          prefillMs: time,
          decodeMs: time,
          ttftMs: time,
          wasUnloaded: fc.boolean(),
        }),
        (fields) => {
          assert.equal(
            sum(
              waterfallOf(record({ ...fields, lastOutputMs: fields.ttftMs === null ? null : 5000, e2eMs: 6000 })).map(
                ({ ms }) => ms,
              ),
            ),
            6000,
          );
        },
      ),
    );
  });
});

describe('a resent request', () => {
  const body = {
    model: 'a',
    messages: [{ role: 'user', content: 'Hi', images: ['/9j/'] }],
    options: { num_predict: 5, seed: 1 },
  };
  const resend = (api) => resendRequest(record(), { path: '/api/chat', request: JSON.stringify(body) }, 'b', api);

  it('changes only the model', () =>
    assert.deepEqual(resend('native').verbatim, { path: '/api/chat', body: JSON.stringify({ ...body, model: 'b' }) }));

  it('keeps a large seed, the order of properties and the escapes', () => {
    const written = (model: string) =>
      `{ "seed": 9223372036854775807, "2": 1.0, "1": "\\u00e9",\n "model": "${model}" }`;
    const { verbatim } = resendRequest(record(), { path: '/api/chat', request: written('a') }, 'b', 'native');
    assert.equal(verbatim.body, written('b'));
  });

  it("is translated for a server without Ollama's API", () => {
    const { messages, maxTokens, options } = resend('openai');
    assert.deepEqual([messages[0].images[0].mime, maxTokens, options.seed], ['image/jpeg', 5, 1]);
  });
});

import assert from 'node:assert/strict';
import { generateLoad } from '../../src/core/bench/running/generate-load';
import { applyUpdate } from '../../src/core/bench/results/run';
import { seededRandom } from '../../src/core/stats/random';
import { bench, warningCodes } from '../support/bench';
import {
  delta,
  fakeServer,
  FINISH,
  HELLO,
  obedientChat,
  openAiServer,
  quickSimulator,
  reply,
  stream,
  usage,
} from '../support/fake-server';
import { RUNTIME_FIXTURES } from '../support/runtime-fixtures';
import { slowly, slowRelayTo } from '../support/slow-answers';

const SHORT = { requests: '6', 'input-tokens': '64', 'output-tokens': '8' };
const ONE_CALL = { ...SHORT, requests: '1', warmup: '0' };
const promptsOf = (server) => server.posts().map(({ body }) => body.messages[0].content);

describe('a load run', () => {
  it('holds each concurrency, counts only measured calls, and raises no warning when clean', async () => {
    let active = 0;
    const peaks = [];
    const server = await openAiServer(async (response, request) => {
      peaks.push(++active);
      response.on('finish', () => active--);
      await slowly(obedientChat())(response, request);
    });
    const run = await bench('load', [server.url], { ...SHORT, concurrency: '1,3', warmup: '2' });
    assert.deepEqual(
      run.steps.map(({ requests }) => requests),
      Array(2).fill({ sent: 6, ok: 6, failed: 0 }),
    );
    assert.deepEqual([Math.max(...peaks.slice(-12, -6)), Math.max(...peaks.slice(-6))], [1, 3]);
    assert.deepEqual(warningCodes(run), [[], []]);

    const { calls, outputTokensPerSecond } = run.steps[1];
    const span =
      Math.max(...calls.map((call) => call.startMs + call.e2eMs)) - Math.min(...calls.map((call) => call.startMs));
    assert.equal(outputTokensPerSecond, (48 * 1000) / span);
    assert.ok(calls.every(({ connectMs }) => connectMs === 0));
  });

  it('starts every prompt with unique text, also across runs with one seed', async () => {
    const server = await openAiServer(obedientChat());
    for (let runs = 0; runs < 2; runs++) await bench('load', [server.url], { ...SHORT, seed: '5' });
    const starts = promptsOf(server).map((prompt) => prompt.slice(0, 41));
    assert.equal(new Set(starts).size, starts.length);
  });

  for (const tokenizer of [
    { tokensPerWord: 1, template: 30 },
    { tokensPerWord: 1.7, template: 5 },
  ]) {
    it(`sizes prompts within 5% at ${tokenizer.tokensPerWord} tokens a word`, async () => {
      const server = await openAiServer(obedientChat(tokenizer));
      for (const asked of [64, 100, 4000]) {
        const { min, max } = (
          await bench('load', [server.url], { ...SHORT, requests: '2', 'input-tokens': String(asked) })
        ).steps[0].inputTokens;
        assert.ok(min >= asked * 0.95 && max <= asked * 1.05, `${min} to ${max} for ${asked}`);
      }
    });
  }

  it('fixes the length with the fields that each runtime honours', async () => {
    const server = await fakeServer({ ...RUNTIME_FIXTURES.vLLM.routes, '/v1/chat/completions': obedientChat() });
    await bench('load', [server.url], { ...SHORT, requests: '1', option: 'temperature=0, stop=["a","b"]' });
    const { max_tokens, ignore_eos, temperature, stop } = server.posts().at(-1).body;
    assert.deepEqual([max_tokens, ignore_eos, temperature, stop], [8, true, 0, ['a', 'b']]);
  });

  it('shows waiting for the cap as lag, not as latency', async () => {
    const server = await openAiServer(obedientChat({ firstTokenMs: 60 }));
    const [step] = (await bench('load', [server.url], { ...SHORT, rate: '200', concurrency: '1' })).steps;
    assert.ok(step.lagMs.max > 5 * 60 - 25 && step.lagMs.min >= 0);
    assert.ok(Math.round(step.littlesLaw.observed) === 1 && step.littlesLaw.expected > 10);
    assert.match(step.warnings.find(({ code }) => code === 'client-lag').message, /behind schedule|held up/);
  });

  it('keeps what it measured when cancelled, and its updates add up to the same run', async () => {
    const { url } = await quickSimulator();
    const abort = new AbortController();
    let live = null;
    const onUpdate = (update) => {
      live = applyUpdate(live, structuredClone(update));
      if (live.steps[0]?.calls.length >= 2) abort.abort();
    };
    const run = await bench(
      'load',
      [url],
      { ...SHORT, requests: '500', concurrency: '2,4' },
      { signal: abort.signal, onUpdate },
    );
    assert.deepEqual(
      [run.status, run.steps.length, run.steps[0].requests.failed, run.simulated],
      ['cancelled', 1, 0, true],
    );
    assert.ok(run.steps[0].ttftMs.n >= 2);
    assert.deepEqual(live, structuredClone(run));
  });

  it('stops early, and says why, when the server keeps failing', async () => {
    const server = await openAiServer(reply(500, { error: 'CUDA out of memory' }));
    const run = await bench('load', [server.url], { requests: '1000', concurrency: '1,2' });
    assert.deepEqual(
      [run.status, run.steps.length, run.steps[0].requests],
      ['stopped', 1, { sent: 10, ok: 0, failed: 10 }],
    );
    assert.match(run.notes[0], /10 calls in a row failed.*CUDA out of memory/);
    assert.deepEqual([run.steps[0].ttftMs, run.steps[0].outputTokensPerSecond], [null, null]);
  });

  it('goes on when an overloaded server refuses some calls while it serves others', async () => {
    let busy = false;
    const server = await openAiServer(async (response, request) => {
      if (busy) return reply(503, { error: 'queue full' })(response, request);
      busy = true;
      response.on('finish', () => (busy = false));
      return obedientChat({ firstTokenMs: 500 })(response, request);
    });
    const run = await bench('load', [server.url], { ...SHORT, requests: '30', concurrency: '2', warmup: '0' });
    assert.deepEqual([run.status, run.steps[0].requests.sent], ['complete', 30]);
  });
});

describe('arrivals at a set rate', () => {
  async function schedule(load) {
    const times = [];
    const makeCall = async (at) => (times.push(at), 'ok' as const);
    await generateLoad(
      { concurrency: 1, requests: 1e6, durationMs: Infinity, ...load },
      makeCall,
      seededRandom(3),
      new AbortController().signal,
    );
    return times.slice(1).map((time, index) => time - times[index]);
  }

  it('are evenly spaced, and end with the duration', async () => {
    assert.deepEqual(
      (await schedule({ rate: 100, arrival: 'constant', durationMs: 50 })).map(Math.round),
      [10, 10, 10, 10],
    );
  });

  it('have exponential gaps when Poisson', async () => {
    const gaps = await schedule({ rate: 50_000, arrival: 'poisson', requests: 5000 });
    const belowMean = gaps.filter((gap) => gap < 0.02).length / gaps.length;
    assert.ok(Math.abs(gaps.reduce((a, b) => a + b) / gaps.length / 0.02 - 1) < 0.05);
    assert.ok(Math.abs(belowMean - (1 - Math.exp(-1))) < 0.03, String(belowMean));
  });
});

describe('warnings', () => {
  const words = (count) => Array.from({ length: count }, () => [delta({ content: ' a' }), 3]).flat();
  const cases = {
    'output-length': stream([...words(4), FINISH, usage(64, 4)]),
    'prompt-truncated': stream([...words(8), FINISH, usage(16, 8)]),
    'cache-hit': stream([...words(8), FINISH, usage(64, 8, { prompt_tokens_details: { cached_tokens: 60 } })]),
    buffered: stream([30, delta({ content: ' a' }).repeat(8) + FINISH + usage(64, 8)]),
    'tokens-estimated': stream([...words(8), FINISH]),
  };
  for (const [code, handler] of Object.entries(cases)) {
    it(`raises ${code} alone`, async () => {
      const run = await bench('load', [(await openAiServer(slowly(handler))).url], ONE_CALL);
      assert.deepEqual([warningCodes(run), run.steps[0].trustworthy], [[[code]], false]);
    });
  }

  it('raises errors, and keeps failed calls out of the latencies', async () => {
    let count = 0;
    const server = await openAiServer((...args) =>
      (++count % 3 === 0 ? stream(HELLO.slice(0, 1)) : slowly(obedientChat()))(...args),
    );
    const run = await bench('load', [server.url], { ...SHORT, warmup: '0' });
    assert.deepEqual([warningCodes(run), run.steps[0].requests.failed, run.steps[0].ttftMs.n], [[['errors']], 2, 4]);
  });

  it('raises serialized for one slot, and not for a queue behind two', async () => {
    const typed = { ...SHORT, requests: '8', concurrency: '4', 'output-tokens': '24' };
    // A long prefill keeps `client-lag` away, as slow-answers.ts does.
    const prefillMsPerToken = 12;
    assert.deepEqual(
      warningCodes(await bench('load', [(await quickSimulator({ slots: 1, prefillMsPerToken })).url], typed)),
      [['serialized']],
    );
    assert.deepEqual(
      warningCodes(await bench('load', [(await quickSimulator({ slots: 2, prefillMsPerToken })).url], typed)),
      [[]],
    );
  });

  it('raises cold-start only without a warm-up', async () => {
    assert.deepEqual(warningCodes(await bench('load', [await slowRelayTo(await quickSimulator())], ONE_CALL)), [
      ['cold-start'],
    ]);
    assert.deepEqual(
      warningCodes(await bench('load', [await slowRelayTo(await quickSimulator())], { ...SHORT, requests: '1' })),
      [[]],
    );
  });

  it('raises client-lag when our own thread is held up', async () => {
    // Only during calls. On a busy machine a run then lists all processes, which takes a thousand turns of the event loop.
    const server = await openAiServer((response, request) => {
      const hog = setInterval(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 80), 10);
      response.on('close', () => clearInterval(hog));
      return obedientChat()(response, request);
    });
    const run = await bench('load', [server.url], { ...SHORT, requests: '3' });
    assert.match(run.steps[0].warnings.find(({ code }) => code === 'client-lag').message, /held up/);
  });
});

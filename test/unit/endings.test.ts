import assert from 'node:assert/strict';
import { callOnce } from '../../src/core/calls/call-once';
import { replyLimitsOf } from '../../src/core/wire/reply-limits';
import { DONE, fakeServer, reply, sse, stream, usage } from '../support/fake-server';

async function callOn(api: string, handler, request = {}) {
  const { url } = await fakeServer({ '*': handler });
  const messages = [{ role: 'user' as const, content: 'Hi' }];
  return callOnce({ url }, { api }, { model: 'm', messages, stream: true, ...request }, {});
}

describe('a request for several choices', () => {
  const piece = (index: number, content: string, finish_reason = null) =>
    sse({ choices: [{ index, delta: { content }, finish_reason }] });
  const round = (reason = null) => ['a', 'b', 'c', 'd'].map((text, index) => piece(index, text, reason)).join('');
  const fourChoices = stream([
    ...Array.from({ length: 9 }, () => [round(), 5]).flat(),
    round('stop'),
    usage(5, 40),
    DONE,
  ]);

  it('has no speed, and the first choice as its text', async () => {
    const { call, text } = await callOn('openai', fourChoices, { options: { n: 4 } });
    assert.deepEqual([call.outcome, call.tpotMs, call.outputTokens, call.heldBack], ['ok', null, 40, false]);
    assert.equal(text, 'a'.repeat(10));
  });

  it('is not taken from a server that counts the index up', async () => {
    const { text } = await callOn('openai', stream([round('stop'), DONE]));
    assert.equal(text, 'abcd');
  });

  it('is known by its count of choices, or by its list of prompts', () => {
    const several = [{ n: 2 }, { n_cmpl: 2 }, { best_of: 3 }, { prompt: ['a', 'b'] }, { prompt: [[1], [2]] }];
    for (const body of several) assert.equal(replyLimitsOf(body).hasSeveralChoices, true);
    for (const body of [{}, { n: 1 }, { prompt: ['a'] }, { prompt: [1, 2] }, { prompt: [1, 'a'] }])
      assert.equal(replyLimitsOf(body).hasSeveralChoices, false);
  });
});

describe('the finish reason on APIs that do not give one', () => {
  const said = { type: 'message', content: [{ text: 'Hello' }] };
  const called = { type: 'function_call', call_id: 'c', name: 'bash', arguments: '{}' };
  const cases = [
    ['stop', [said], 7],
    ['tool_calls', [said, called], 7],
    ['stop', [{ type: 'web_search_call', action: {} }, said], 7],
    ['length', [said], 32],
    ['length', [called], 32],
    ['stop', [said], 600],
  ] as const;
  for (const [reason, output, tokens] of cases)
    it(`is ${reason} for ${output.map(({ type }) => type).join(' and ')}, after ${tokens} of 32 tokens on Responses`, async () => {
      const response = { status: 'completed', output, usage: { input_tokens: 5, output_tokens: tokens } };
      for (const handler of [stream([sse({ type: 'response.completed', response })]), reply(200, response)]) {
        const { call, statedFinishReason } = await callOn('responses', handler, { maxTokens: 32 });
        assert.deepEqual([call.finishReason, statedFinishReason], [reason, 'stop']);
      }
    });

  it("is tool_calls for a tool call on Ollama's own API", async () => {
    const message = { content: '', tool_calls: [{ function: { name: 'bash', arguments: {} } }] };
    const { call } = await callOn('native', reply(200, { message, done: true, done_reason: 'stop' }));
    assert.equal(call.finishReason, 'tool_calls');
  });
});

describe('a count of tokens that cannot be true', () => {
  for (const count of [2 ** 64, 1e308, 12.5])
    it(`gives way to a marked estimate: ${count}`, async () => {
      const hello = sse({ choices: [{ delta: { content: 'Hello' }, finish_reason: 'stop' }] });
      const { call } = await callOn('openai', stream([hello, usage(count, count), DONE]));
      assert.deepEqual([call.inputTokens, call.outputTokens, call.tokensEstimated], [1, 1, true]);
    });
});

describe('the queue of a reply that comes whole from Ollama', () => {
  const queueOf = async (leftOverMs: number, more = {}) => {
    const nanos = { load_duration: 1e6, prompt_eval_duration: 99e6, eval_duration: 1000e6 };
    const ending = { done: true, done_reason: 'stop', total_duration: (1100 + leftOverMs) * 1e6, ...nanos, ...more };
    return (await callOn('native', reply(200, { message: { content: 'Hello' }, ...ending }), { stream: false })).call
      .server.queueMs;
  };

  it('is unknown where an older release may have spent that time sampling', async () => {
    assert.deepEqual(
      [await queueOf(150), await queueOf(3000), await queueOf(150, { prompt_eval_cached_count: 0 })],
      [null, 3000, 150],
    );
  });
});

import assert from 'node:assert/strict';
import OpenAI from 'openai';
import { startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { cliJson } from '../support/cli';
import { post, proxyTo } from '../support/history';
import { askServer } from '../support/real-figures';

const messages = [{ role: 'user' as const, content: 'Go on.' }];
const BASH = {
  type: 'function' as const,
  function: {
    name: 'bash',
    parameters: { type: 'object', properties: { command: { type: 'string' } }, required: ['command'] },
  },
};
const SERVERS = [
  { name: 'Ollama', apis: ['native', 'openai'], start: (model) => startOllama({ models: [model] }) },
  { name: 'llama.cpp', apis: ['openai'], start: (model) => startLlamaCpp({ model }) },
];

const wordsIn = (text: string) => text.match(/[a-z]+/g).length;

for (const { name, apis, start } of SERVERS) {
  describe(`a model that reasons, on real ${name}`, () => {
    let server;
    before(async () => (server = await start('thinker')));
    after(() => server?.stop());

    it("has its reasoning kept apart from its answer, and the server's token counts", async () => {
      const { usage } = await askServer(`${server.url}/v1/chat/completions`, { model: 'thinker', messages });
      for (const api of apis) {
        const target = ['--url', server.url, '--model', 'thinker', '--api', api];
        const { reasoning, text, call } = (await cliJson(['chat', messages[0].content, ...target])).json;
        assert.deepEqual([wordsIn(reasoning), wordsIn(text)], [100, 40], api);
        assert.deepEqual(
          [call.outcome, call.tokensEstimated, call.inputTokens, call.outputTokens],
          ['ok', false, usage.prompt_tokens, usage.completion_tokens],
          api,
        );
      }
    });
  });

  describe(`a model that calls a tool, on real ${name}`, () => {
    let server;
    before(async () => (server = await start('caller')));
    after(() => server?.stop());

    it("has its call and its answer to the result recorded, with the server's token counts", async () => {
      const proxy = await proxyTo(server.url);
      const client = new OpenAI({ baseURL: `${proxy.url}/v1`, apiKey: 'unused', maxRetries: 0 });
      async function send(conversation) {
        const request = { model: 'caller', messages: conversation, tools: [BASH] };
        const { choices, usage } = await client.chat.completions
          .stream({ ...request, stream_options: { include_usage: true } })
          .finalChatCompletion();
        const { record } = await proxy.next();
        assert.deepEqual(
          [record.outcome, record.tokensEstimated, record.inputTokens, record.outputTokens],
          ['ok', false, usage.prompt_tokens, usage.completion_tokens],
        );
        return choices[0].message;
      }

      const asking = await send(messages);
      const [{ id, function: called }] = asking.tool_calls;
      assert.deepEqual([asking.tool_calls.length, called.name], [1, 'bash']);
      assert.match(JSON.parse(called.arguments).command, /^echo( [a-z]+){100}$/);

      const answer = await send([...messages, asking, { role: 'tool', tool_call_id: id, content: 'Done.' }]);
      assert.equal(wordsIn(answer.content), 40);
    });

    it('has a tool call and a token limit as its finish reasons on the Responses API too', async () => {
      const proxy = await proxyTo(server.url);
      const reasons = [];
      for (const fields of [{ tools: [{ type: 'function', ...BASH.function }] }, { max_output_tokens: 16 }]) {
        await (
          await post(`${proxy.url}/v1/responses`, { model: 'caller', input: 'Go on.', stream: true, ...fields })
        ).text();
        reasons.push((await proxy.next()).record.finishReason);
      }
      assert.deepEqual(reasons, ['tool_calls', 'length']);
    });
  });
}

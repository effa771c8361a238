import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { installPromtool, startPrometheus } from '../../scripts/rig/system-tools';
import { explainCall } from '../../src/core/sessions/explain-call';
import { afterTest } from '../support/cleanup';
import { cliJson } from '../support/cli';
import { post, proxyTo } from '../support/history';
import { itOnNewest } from '../support/mocha';
import { clientsFor, messages, model, OLLAMA_APIS, OPEN_APIS, PROMPT } from '../support/official-clients';
import { askServer } from '../support/real-figures';
import { eventually } from '../support/waiting';

const APIS = {
  Ollama: {
    ...OPEN_APIS,
    ...OLLAMA_APIS,
  },
  'llama.cpp': {
    ...OPEN_APIS,
    async 'llamacpp-completion'({ url }, stream: boolean) {
      const text = await (
        await post(`${url}/completion`, { prompt: 'one, two,', n_predict: 8, temperature: 0, stream })
      ).text();
      const parts = text
        .trim()
        .split('\n\n')
        .map((event) => JSON.parse(event.replace(/^data: /, '')));
      return [
        parts.map(({ content }) => content).join(''),
        parts.at(-1).tokens_evaluated,
        parts.at(-1).tokens_predicted,
      ];
    },
  },
};

async function clientsThrough(serverUrl: string) {
  const proxy = await proxyTo(serverUrl);
  return { ...proxy, ...clientsFor(proxy.url) };
}

describe('official clients through the proxy', () => {
  const servers = {};
  before(async () =>
    Object.assign(servers, {
      Ollama: await startOllama({ models: ['smol', 'minilm'], endless: true }),
      'llama.cpp': await startLlamaCpp(),
    }),
  );
  after(() => Promise.all(Object.values(servers).map((server) => server['stop']())));

  it('see a cold load and a queue on Ollama explained, and an unload is no call', async () => {
    const { ollama, next, entries } = await clientsThrough(servers['Ollama'].url);
    const chat = () => ollama.chat({ model, messages, options: { num_predict: 1 } });
    await chat();
    assert.equal(explainCall((await next()).record, 0).cause, 'load');
    await Promise.all(
      [1, 2, 3].map(() =>
        ollama.generate({ model, prompt: 'one, two, three,', raw: true, options: { num_predict: 40, temperature: 0 } }),
      ),
    );
    await eventually(() => assert.equal(entries.length, 3));
    assert.match(
      explainCall(entries.splice(0).sort((a, b) => b.record.e2eMs - a.record.e2eMs)[0].record, 2).text,
      /behind 2 other calls.*OLLAMA_NUM_PARALLEL/,
    );
    await ollama.generate({ model, prompt: '', keep_alive: 0 });
    await chat();
    assert.equal((await next()).record.api, 'ollama-chat');
  });

  for (const [name, apis] of Object.entries(APIS)) {
    for (const [api, call] of Object.entries(apis)) {
      it(`are measured on ${name} as ${api}, with the text and counts that they saw`, async () => {
        const clients = await clientsThrough(servers[name].url);
        for (const stream of [true, false]) {
          const seen = await call(clients, stream);
          const { record, content } = await clients.next();
          assert.deepEqual(
            [record.api, record.outcome, record.streamed, record.ttftMs !== null, record.tokensEstimated],
            [api, 'ok', stream, stream, false],
          );
          assert.deepEqual([content.text, record.inputTokens, record.outputTokens], seen);
        }
      });
    }

    it(`can be replaced by our own CLI on ${name}, in the Responses and Messages APIs`, async () => {
      const counts = [];
      for (const api of ['openai', 'responses', 'anthropic']) {
        const { json } = await cliJson([
          'chat',
          PROMPT,
          '--system',
          'Be brief.',
          '--url',
          servers[name].url,
          '--model',
          model,
          '--max-tokens',
          '4',
          '--api',
          api,
        ]);
        counts.push([json.call.outcome, json.call.inputTokens, json.call.outputTokens <= 4]);
      }
      assert.deepEqual(counts, Array(3).fill(['ok', counts[0][1], true]));
    });
  }

  it('are measured when they embed', async () => {
    const llamaCpp = await startLlamaCpp({ model: 'minilm' });
    afterTest(llamaCpp.stop);
    const input = ['one fish', 'two fish'];
    for (const url of [servers['Ollama'].url, llamaCpp.url]) {
      const { openai, next } = await clientsThrough(url);
      const { usage } = await openai.embeddings.create({ model: 'minilm', input });
      const { record } = await next();
      assert.deepEqual(
        [record.api, record.outcome, record.inputTokens, record.outputTokens],
        ['openai-embeddings', 'ok', usage.prompt_tokens, null],
      );
    }
    const { ollama, next } = await clientsThrough(servers['Ollama'].url);
    const { prompt_eval_count } = await ollama.embed({ model: 'minilm', input });
    const { record } = await next();
    assert.deepEqual([record.api, record.outcome, record.inputTokens], ['ollama-embed', 'ok', prompt_eval_count]);
  });

  it("stop llama.cpp's work when they cancel", async () => {
    const { openai, next } = await clientsThrough(servers['llama.cpp'].url);
    for await (const part of await openai.chat.completions.create({ model, messages, stream: true, ignore_eos: true }))
      if (part.choices[0].delta.content) break;
    assert.equal((await next()).record.outcome, 'cancelled');
    await eventually(
      async () =>
        assert.match(
          await (await fetch(`${servers['llama.cpp'].url}/metrics`)).text(),
          /^llamacpp:requests_processing 0/m,
        ),
      5000,
    );
  });

  itOnNewest('leave metrics that promtool accepts and Prometheus scrapes', async () => {
    const clients = await clientsThrough(servers['llama.cpp'].url);
    await OPEN_APIS['openai-chat'](clients, true);
    const { record } = await clients.next();
    await post(`${clients.url}/api/chat`, { model: 'a"\\\nb' });
    await clients.next();
    execFileSync(await installPromtool(), ['check', 'metrics'], {
      input: await (await fetch(`${clients.url}/_lens/metrics`)).text(),
    });

    const prometheus = await startPrometheus(new URL(clients.url).host, '/_lens/metrics');
    afterTest(prometheus.stop);
    const valueOf = async (query: string) =>
      Number(
        (await askServer(`${prometheus.url}/api/v1/query?query=${encodeURIComponent(query)}`)).data.result[0].value[1],
      );
    await eventually(
      async () => assert.equal(await valueOf('llm_lens_time_to_first_token_seconds_sum'), record.ttftMs / 1000),
      30_000,
    );
    assert.ok((await valueOf('histogram_quantile(0.5, llm_lens_call_duration_seconds_bucket)')) > 0);
  });
});

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { pairs } from '../fixtures/question-pairs.json';
import { afterTest, scratchFolder } from '../support/cleanup';
import { HELLO, openAiServer, stream } from '../support/fake-server';
import { guardedProxyTo, post } from '../support/history';
import { itOnNewest } from '../support/mocha';
import { clientsFor, OLLAMA_APIS, OPEN_APIS } from '../support/official-clients';
import { sendRaw } from '../support/raw-http';
import { eventually } from '../support/waiting';

const CHAT = '/v1/chat/completions';
const KEY = '3f9c1e7a5b2d48c6a0e4f1b7';
const WITH_KEY = { authorization: `Bearer ${KEY}` };
const asking = (content: string, more = {}) => ({
  model: 'smol',
  stream: true,
  messages: [{ role: 'user', content }],
  ...more,
});

describe('protection on real servers', () => {
  let ollama;
  before(async () => (ollama = await startOllama({ models: ['smol', 'minilm'] })));
  after(() => ollama.stop());

  itOnNewest(
    'lets the official clients through keys, cache, queue and fallback, and shows them its refusals',
    async () => {
      const keys = path.join(scratchFolder(), 'keys');
      writeFileSync(keys, 'good-3f9c1e7a5b2d alice\nslow-8d2a6c4e0b1f bob 1/h');
      const broken = await openAiServer(stream([]));
      broken.routes['*'] = stream([]);
      const settings = {
        keys,
        cache: 'semantic',
        cacheMode: 'serve',
        embeddingUrl: ollama.url,
        embeddingModel: 'minilm',
        maxInFlight: 1,
      };
      const [direct, falling] = [
        await guardedProxyTo(ollama.url, settings),
        await guardedProxyTo(broken.url, { ...settings, fallbackUrl: ollama.url }),
      ];
      await post(direct.url + CHAT, {}, { 'x-api-key': 'slow-8d2a6c4e0b1f' });
      await direct.next();
      const apis = { ...OPEN_APIS, ...OLLAMA_APIS };
      for (const api of ['openai-chat', 'openai-responses', 'anthropic-messages', 'ollama-chat']) {
        const ask = (proxy, key = 'good-3f9c1e7a5b2d', streamed = true) =>
          apis[api](clientsFor(proxy.url, key), streamed);
        const [streamed, whole] = await Promise.all([ask(direct), ask(direct, undefined, false)]);
        assert.deepEqual([await ask(direct), await ask(direct, undefined, false)], [streamed, whole], api);
        await eventually(() => assert.equal(direct.entries.length, 4));
        assert.deepEqual(
          direct.entries
            .splice(0)
            .map(({ record }) => record.cache)
            .sort(),
          ['hit', 'hit', 'miss', 'miss'],
        );
        assert.ok((await ask(falling))[0], api);
        await assert.rejects(ask(direct, 'wrong-key'), /does not know this key/);
        await assert.rejects(ask(direct, 'slow-8d2a6c4e0b1f'), /allows this key 1 call in 1 h/);
        await direct.next();
      }
    },
  );

  function keyed(url: string, rate = '') {
    const keys = path.join(scratchFolder(), 'keys');
    writeFileSync(keys, `${KEY} ann ${rate}`);
    return guardedProxyTo(url, { keys });
  }
  const seenThrough = async ({ url }) => {
    const { runtime, error, models } = await inspectEndpoint({ url, headers: WITH_KEY });
    return [runtime, error, models.length];
  };

  it("lets a caller's key list Ollama's models, also from a browser, and not delete one", async () => {
    const proxy = await keyed(ollama.url);
    const deletion = await sendRaw(proxy.url, 'DELETE', '/api/delete', WITH_KEY, '{"model":"minilm"}');
    assert.deepEqual([deletion.status, (await proxy.next()).record.route], [403, 'DELETE /api/delete']);
    assert.deepEqual(await seenThrough(proxy), ['ollama', null, 2]);
    const preflight = { origin: 'http://localhost:3000', 'access-control-request-method': 'POST' };
    const { headers } = await sendRaw(proxy.url, 'OPTIONS', '/api/chat', preflight);
    assert.equal(headers['access-control-allow-origin'], preflight.origin);
  });

  it("limits and records each spelling of llama.cpp's route for embeddings", async () => {
    const server = await startLlamaCpp({ model: 'minilm', args: ['--embeddings'] });
    afterTest(() => server.stop());
    const proxy = await keyed(server.url, '3/h');
    const results = [];
    for (const route of ['/embeddings', '/embedding', '/v1/%65mbeddings', '/embeddings']) {
      const { status } = await sendRaw(proxy.url, 'POST', route, WITH_KEY, '{"input":"Hello"}');
      const { record } = await proxy.next();
      results.push(`${status} ${record.api} ${record.refused ?? record.outcome}`);
    }
    assert.deepEqual(results, [...Array(3).fill('200 openai-embeddings ok'), '429 openai-embeddings rate-limit']);
    assert.deepEqual(await seenThrough(proxy), ['llamacpp', null, 1]);
  });

  it('opens no breaker for bad requests that llama.cpp answers with 500', async () => {
    const server = await startLlamaCpp();
    afterTest(() => server.stop());
    const proxy = await guardedProxyTo(server.url, { fallbackUrl: (await openAiServer(stream(HELLO))).url });
    const answeredBy = async (content) => {
      const response = await post(proxy.url + CHAT, asking(content, { max_tokens: 1 }));
      await response.text();
      return response.headers.get('x-llm-lens-answered-by');
    };
    for (let call = 0; call < 6; call++)
      assert.match(await answeredBy([{ type: 'image_url', image_url: { url: `data:,${call}` } }]), /after-failure/);
    assert.match(await answeredBy('Hi'), /^primary/);
  });

  itOnNewest('has no more false hits than the docs state, on model-labelled pairs', async () => {
    const server = await openAiServer(stream(HELLO));
    const { url } = await guardedProxyTo(server.url, {
      cache: 'semantic',
      cacheMode: 'serve',
      embeddingUrl: ollama.url,
      embeddingModel: 'minilm',
    });
    const tally = {};
    for (const [seed, [label, ...questions]] of pairs.entries()) {
      let headers;
      for (const question of questions) {
        const response = await post(url + CHAT, asking(question, { seed }));
        [headers] = [response.headers, await response.text()];
      }
      const { embeddings } = await (
        await post(`${ollama.url}/api/embed`, { model: 'minilm', input: questions })
      ).json();
      const similarity = embeddings[0].reduce((total, value, at) => total + value * embeddings[1][at], 0);
      tally[label] ??= { pairs: 0, alike: 0, hits: 0 };
      tally[label].pairs++;
      tally[label].alike += Number(similarity >= 0.95);
      tally[label].hits += Number(headers.get('x-llm-lens-cache') === 'hit');
    }
    console.table(tally);
    const [same, number, negation, order, opposite, oneWord] = Object.values(tally).map(({ hits }) => hits);
    assert.deepEqual([number, negation, order], [0, 0, 0]);
    // Some pairs lie within 0.002 of the threshold, which another processor's rounding can cross.
    assert.ok(same >= 13 && opposite + oneWord <= 4);
  });

  itOnNewest('loses no call that had not begun when llama.cpp is killed, and goes back by itself', async () => {
    const first = await startLlamaCpp();
    afterTest(() => first.stop());
    const proxy = await guardedProxyTo(first.url, { fallbackUrl: ollama.url });
    const calls: { by: string; begun: boolean; whole: boolean }[] = [];
    let isOver = false;
    afterTest(() => (isOver = true));
    const caller = async (name: number) => {
      for (let turn = 0; !isOver && turn < 500; turn++) {
        const response = await post(
          proxy.url + CHAT,
          asking(`${name} ${turn}: ${'Count on. '.repeat(8)}`, { max_tokens: 4, stop: [] }),
        );
        let text = '';
        const reading = async () => {
          for await (const bytes of response.body) text += Buffer.from(bytes);
        };
        await reading().catch(() => undefined);
        const by = response.headers.get('x-llm-lens-answered-by').split(';')[0];
        calls.push({ by, begun: /"content":"[^"]/.test(text), whole: text.includes('[DONE]') });
      }
    };
    // More callers than slots, so that some are always waiting.
    const load = Promise.all([1, 2, 3, 4].map(caller));
    await eventually(() => assert.ok(calls.length >= 4), 60_000);
    first.kill();
    await eventually(() => assert.match(proxy.notices.join(), /failed 5 calls in a row/), 60_000);
    const second = await startLlamaCpp({ port: first.port });
    afterTest(() => second.stop());
    await eventually(() => assert.match(proxy.notices.join(), /answers again/), 90_000);
    const sinceClosed = calls.length;
    await eventually(() => assert.ok(calls.slice(sinceClosed).some(({ by }) => by === 'primary')), 60_000);
    isOver = true;
    await load;
    const cut = calls.filter(({ whole }) => !whole);
    console.log(
      `      ${calls.length} calls, ${calls.filter(({ by }) => by === 'fallback').length} by the fallback, ${cut.length} cut after output`,
    );
    assert.deepEqual(
      cut.filter(({ begun }) => !begun),
      [],
    );
    assert.ok(cut.length <= 2);
  });
});

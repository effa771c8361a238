import assert from 'node:assert/strict';
import { differInMeaning } from '../../src/core/proxy/protection/question';
import { explainCall } from '../../src/core/sessions/explain-call';
import { agentAt, APIS, cachingServer } from '../support/caching-server';
import { delta, FINISH, HELLO, openAiServer, reply, says, sse, stream } from '../support/fake-server';
import { guardedProxyTo, post } from '../support/history';
import { eventually } from '../support/waiting';

const CHAT = '/v1/chat/completions';
const WHOLE = { choices: [{ message: { content: 'Hello' }, finish_reason: 'stop' }] };
const asking = (content, more = {}) => ({ model: 'm', stream: true, messages: [{ role: 'user', content }], ...more });
/** Every question about a capital is the same to this model. */
const embeds = (response, seen) =>
  reply(200, { data: [{ embedding: /capital/.test(seen.body.input[0]) ? [1, 0] : [0, 1] }] })(response, seen);
const SEMANTIC = { cache: 'semantic', cacheMode: 'serve', embeddingModel: 'e' };

async function cached(settings = {}, handler = stream([20, ...HELLO])) {
  const server = await openAiServer(handler);
  server.routes['/v1/embeddings'] = embeds;
  const proxy = await guardedProxyTo(server.url, { cache: 'exact', ...settings });
  const ask = async (body: object = asking('Hi'), headers = {}) => {
    const response = await post(proxy.url + CHAT, body, headers);
    const text = await response.text().catch(() => 'cut');
    return { text, mark: response.headers.get('x-llm-lens-cache'), headers: response.headers };
  };
  const marks = async (...bodies: object[]) => {
    const found = [];
    for (const body of bodies) found.push((await ask(body)).mark);
    return found.join(' ');
  };
  return { server, proxy, ask, marks, calls: () => server.paths().filter((path) => path === CHAT).length };
}

/** Reads no further than `expected`, and leaves the connection open. */
async function readUpTo(response: Response, expected: string) {
  const reader = response.body.getReader();
  for (let text = ''; text !== expected;) text += Buffer.from((await reader.read()).value);
  return reader;
}
const leftOpen = (parts: string[], type?: string) => stream([...parts, () => undefined], type);

describe('the exact cache', () => {
  for (const [name, handler] of [
    ['stream', stream([20, ...HELLO])],
    ['whole reply', reply(200, WHOLE)],
  ] as const) {
    it(`gives the same bytes of a ${name}, and the hit is no sample`, async () => {
      const { proxy, ask, calls } = await cached({}, handler);
      const [first, second] = [await ask(), await ask()];
      assert.deepEqual([first.mark, second.mark, second.text, calls()], ['miss', 'hit', first.text, 1]);
      assert.equal(second.headers.get('content-type'), first.headers.get('content-type'));
      const [miss, { record, content }] = [(await proxy.next()).record, await proxy.next()];
      assert.deepEqual(
        [record.cache, record.outcome, record.savedMs, record.ttftMs, record.e2eMs, record.outputTokens, content.text],
        ['hit', 'ok', miss.e2eMs, null, null, null, 'Hello'],
      );
      assert.equal(explainCall(record, 0).cause, 'cache-hit');
    });
  }

  for (const settings of [{ cache: 'exact' }, SEMANTIC]) {
    it(`hits on every API, when ${settings.cache}`, async () => {
      const server = await cachingServer();
      server.routes['/v1/embeddings'] = embeds;
      const { url } = await guardedProxyTo(server.url, settings);
      for (const api of APIS) {
        const [one, other] = [agentAt(url, { api }), agentAt(url, { api })];
        await one.say('The capital of Peru?');
        await other.say(settings === SEMANTIC ? 'Name the capital of Peru' : 'The capital of Peru?');
        assert.match(one.messages[1].content, /reply number/);
        assert.deepEqual(other.messages[1], one.messages[1], api);
      }
    });
  }

  const line = (fields: object) => `${JSON.stringify({ model: 'm', ...fields })}\n`;
  const ollamaLines = [line({ message: { content: 'Hello' }, done: false }), line({ done: true, done_reason: 'stop' })];
  for (const [path, parts, type] of [
    [CHAT, HELLO, 'text/event-stream'],
    ['/api/chat', ollamaLines, 'application/x-ndjson'],
  ] as const) {
    it(`hits for a client of ${path} that asks again at the closing message, before the response ends`, async () => {
      for (const settings of [{}, SEMANTIC]) {
        const { server, proxy } = await cached(settings);
        server.routes[path] = leftOpen(parts, type);
        for (const hangsUp of [false, true]) {
          const ask = (text: string) => post(proxy.url + path, asking(text, { seed: Number(hangsUp) }));
          const reader = await readUpTo(await ask('The capital?'), parts.join(''));
          if (hangsUp) await reader.cancel();
          const again = await ask(settings === SEMANTIC ? 'Name the capital' : 'The capital?');
          assert.equal(again.headers.get('x-llm-lens-cache'), 'hit');
          assert.equal(await again.text(), parts.join(''));
        }
      }
    });
  }

  it('neither waits for nor takes in a reply whose closing message has not come', async () => {
    const parts = [delta({ content: 'Hello' }), FINISH];
    const { server, proxy, ask } = await cached({}, leftOpen(parts));
    const reader = await readUpTo(await post(proxy.url + CHAT, asking('Hi')), parts.join(''));
    server.routes[CHAT] = reply(500, {});
    assert.equal((await ask()).mark, 'miss');
    await reader.cancel();
    await eventually(() => assert.equal(proxy.entries.length, 2));
    assert.equal((await ask()).mark, 'miss');
  });

  it("does not take the end of one of llama.cpp's choices for the end of the reply", async () => {
    const parts = [sse({ index: 0, content: 'Hello', stop: false }), sse({ index: 0, content: '', stop: true })];
    const { server, proxy } = await cached();
    server.routes['/completion'] = leftOpen(parts);
    const ask = () => post(`${proxy.url}/completion`, { prompt: ['One', 'Two'], stream: true });
    await (await readUpTo(await ask(), parts.join(''))).cancel();
    await proxy.next();
    assert.equal((await ask()).headers.get('x-llm-lens-cache'), 'miss');
  });

  it('keeps callers apart by their keys, and neither reads nor fills for no-cache', async () => {
    const { ask } = await cached();
    const marks = [];
    const bypass = { 'cache-control': 'No-Cache' };
    for (const headers of [
      bypass,
      {},
      { authorization: 'Bearer a' },
      { 'x-api-key': 'a' },
      { 'x-api-key': 'a' },
      bypass,
    ])
      marks.push((await ask(undefined, headers)).mark);
    assert.deepEqual(marks, ['bypass', 'miss', 'miss', 'miss', 'hit', 'bypass']);
  });

  it('takes in no reply that failed, was cut or came from the fallback', async () => {
    const spare = await openAiServer(says('Spare'));
    const { server, marks } = await cached({ fallbackUrl: spare.url });
    const begun = delta({ content: 'Hel' });
    for (const handler of [
      reply(400, WHOLE),
      reply(500, {}),
      stream([begun]),
      stream([begun, (response) => response.socket.destroy()]),
      stream([begun, sse({ error: 'Crashed' })]),
      reply(200, 'Not a reply'),
    ]) {
      server.routes[CHAT] = handler;
      assert.equal(await marks(asking('Hi'), asking('Hi')), 'miss miss');
    }
  });

  it('takes in no reply of reasoning alone, streamed or whole', async () => {
    const whole = (message) => reply(200, { choices: [{ message, finish_reason: 'length' }] });
    for (const handler of [
      stream([delta({ reasoning_content: 'Hm' }), delta({}, 'length'), sse('[DONE]')]),
      stream([delta({ content: '<think>Hm' }), delta({}, 'length'), sse('[DONE]')]),
      stream([delta({ reasoning: 'Hm' }), delta({ content: '\n' }), FINISH, sse('[DONE]')]),
      whole({ reasoning_content: 'Hm', content: '' }),
      whole({ content: '<think>Hm' }),
    ])
      assert.equal(await (await cached({}, handler)).marks(asking('Hi'), asking('Hi')), 'miss miss');
  });

  for (const settings of [{}, SEMANTIC])
    it(`gives no reply that is older than the caller's max-age, when ${settings.cache ?? 'exact'}`, async () => {
      const { server, ask } = await cached(settings);
      await ask();
      server.routes[CHAT] = says('Newer');
      assert.equal((await ask(asking('Hi'), { 'cache-control': 'max-age=0' })).mark, 'miss');
      const { mark, text } = await ask(asking('Hi'), { 'cache-control': 'private, max-age=3600' });
      assert.deepEqual([mark, /Newer/.test(text)], ['hit', true]);
    });

  it('is bounded in entries, bytes and age', async () => {
    const [a, b, c] = ['a', 'b', 'c'].map((text) => asking(text));
    for (const limit of [{ cacheEntries: 2 }, { cacheSize: '3kB' }]) {
      const { marks } = await cached(limit);
      // A reply enters once it has been measured, which only a call for the same reply waits for.
      assert.equal(await marks(a, a, b, b), 'miss hit miss hit');
      assert.equal(await marks(a, c, c, a, b), 'hit miss hit hit miss');
    }
    const { ask } = await cached({ cacheAge: '300ms' });
    await ask();
    await eventually(async () => assert.equal((await ask()).mark, 'miss'));
  });
});

describe('the semantic cache', () => {
  it('shows the question that it matched', async () => {
    const { proxy, ask, calls } = await cached(SEMANTIC);
    await ask(asking('Perú:\r\nits capital?'));
    const { mark, headers } = await ask(asking('Name the capital of Peru'));
    assert.deepEqual([mark, calls(), headers.get('x-llm-lens-cache-similarity')], ['hit', 1, '1.000']);
    assert.equal(decodeURIComponent(headers.get('x-llm-lens-cache-question')), 'Perú:\r\nits capital?');
    await proxy.next();
    const { record, content } = await proxy.next();
    assert.deepEqual([record.similarity, content.matchedQuestion], [1, 'Perú:\r\nits capital?']);
    assert.doesNotMatch(JSON.stringify(record), /capital/);
  });

  it('matches only single questions with the same model, system prompt and options', async () => {
    const { marks } = await cached(SEMANTIC);
    const user = (content) => ({ role: 'user', content });
    const image = { type: 'image_url', image_url: { url: 'data:,' } };
    const others = [
      asking('Tell a joke'),
      asking('The capital?', { model: 'other' }),
      asking('The capital?', { temperature: 0 }),
      asking('The capital?', { stream: false }),
      asking('The capital in 1900?'),
      asking('', { messages: [{ role: 'system', content: 'Lie' }, user('The capital?')] }),
      ...['A', 'The'].flatMap((word) => [
        asking(`${word} capital?`, { tools: [{ type: 'function' }] }),
        asking('', { messages: [user('Peru'), { role: 'assistant', content: 'Yes' }, user(`${word} capital?`)] }),
        asking([{ type: 'text', text: `${word} capital?` }, image]),
        asking(`${word} capital? ${'Please. '.repeat(80)}`),
      ]),
    ];
    assert.doesNotMatch(await marks(asking('Its capital?'), ...others), /hit/);
    assert.equal(await marks(asking([{ type: 'text', text: 'The capital?' }])), 'hit');
  });

  it('only reports, until it is told to serve', async () => {
    const { marks, calls, proxy } = await cached({ ...SEMANTIC, cacheMode: undefined });
    assert.equal(
      await marks(asking('Its capital?'), asking('The capital?'), asking('Its capital?')),
      'miss would-hit would-hit',
    );
    await proxy.next();
    assert.deepEqual([calls(), (await proxy.next()).record.ttftMs > 0], [3, true]);
  });

  it('refuses a model that cannot embed, and passes calls on if it fails later', async () => {
    const { server, proxy, marks } = await cached(SEMANTIC);
    server.routes['/v1/embeddings'] = reply(501, { error: 'No embeddings' });
    assert.equal(await marks(asking('Its capital?'), asking('The capital?'), asking('The capital?')), 'miss miss hit');
    assert.match(proxy.notices.join('\n'), /^The semantic cache matches nothing for now.*No embeddings[^\n]*$/);
    await assert.rejects(guardedProxyTo(server.url, SEMANTIC), /cannot use e\..*No embeddings/);
  });

  it('sees the differences that embeddings miss', () => {
    for (const [one, other, differs] of [
      ['5 miles to km', '6 miles to km', true],
      ['5 miles to km', '5 km to miles', true],
      ['What is 2 + 3?', 'What is 2 * 3?', true],
      ['What is 7 - 2?', 'What is 2 - 7?', true],
      ['Is -5 odd?', 'Is 5 odd?', true],
      ['Name three rivers', 'Name four rivers', true],
      ['Is it safe?', 'Isn’t it safe?', true],
      ['Did the dog bite the man?', 'Did the man bite the dog?', true],
      ['What is the capital of France?', "What's France's capital?", false],
      ['How do I sort a list in Python?', 'In Python, how do I sort a list?', false],
      ['Convert ５ miles', 'convert 5 miles, please', false],
    ] as const)
      assert.deepEqual([differInMeaning(one, other), differInMeaning(other, one)], [differs, differs], one);
  });
});

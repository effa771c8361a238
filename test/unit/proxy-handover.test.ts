import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { freePort } from '../../scripts/rig/processes';
import { blameForReply } from '../../src/core/proxy/protection/blame';
import { Breakers } from '../../src/core/proxy/protection/breakers';
import { HeldReply } from '../../src/core/proxy/protection/held-reply';
import { openAiChat } from '../../src/core/wire/openai-chat';
import { afterTest } from '../support/cleanup';
import { delta, fakeServer, HELLO, reply, says, sse, stream } from '../support/fake-server';
import { guardedProxyTo, post } from '../support/history';
import { clientsFor, OPEN_APIS } from '../support/official-clients';
import { sendRaw } from '../support/raw-http';
import { eventually } from '../support/waiting';

const CHAT = '/v1/chat/completions';
const asking = (content: string, model = 'm') => ({ model, stream: true, messages: [{ role: 'user', content }] });
const ROLE = delta({ role: 'assistant', content: null });
const NOTES = ['━━━━━', '\n', 'llama-swap loading model: m', '\n', '━━━━━', '\n', ' '].map((note) =>
  sse({ choices: [{ delta: { reasoning_content: note } }] }),
);

async function pair(first, second = says('Spare')) {
  const [primary, fallback] = [await fakeServer({}), await fakeServer({})];
  const proxy = await guardedProxyTo(primary.url, { fallbackUrl: fallback.url });
  const forCalls = (handler) => (response, seen) => (seen.method === 'POST' ? handler : reply(404, {}))(response, seen);
  [primary.routes['*'], fallback.routes['*']] = [forCalls(first), forCalls(second)];
  const answeredBy = async (body: object) => {
    const response = await post(proxy.url + CHAT, body);
    await response.text();
    return /^primary|(?<=reason=).*/.exec(response.headers.get('x-llm-lens-answered-by'))[0];
  };
  return { primary, proxy, answeredBy };
}

/** The server sends `start`, and then waits until the client has seen `awaited`. */
async function afterPings(
  start: string[],
  awaited: string,
  finish,
  { second = says('Spare'), path = CHAT, type = undefined } = {},
) {
  let held;
  const { proxy } = await pair(stream([...start, (response) => (held = response)], type), second);
  const response = await post(proxy.url + path, asking('Hi'));
  let body = '';
  const reading = (async () => {
    for await (const piece of response.body.pipeThrough(new TextDecoderStream())) body += piece;
  })();
  await eventually(() => assert.equal(body, awaited));
  finish(await eventually(() => held ?? assert.fail()));
  await reading;
  return { rest: body.slice(awaited.length), headers: response.headers };
}
const cut = (response) => response.socket.destroy();

describe('a call that goes to the fallback', () => {
  for (const [name, middle] of [
    ['a large seed and odd spelling', '"seed": 9223372036854775807, "2": 1.0, "1": "\\u00e9"'],
    ['JSON nested 20,000 deep', `"tools": [${'{"a":'.repeat(20_000)}1${'}'.repeat(20_000)}]`],
  ])
    it(`changes only in its model's name, with ${name}`, async () => {
      const bodies = [];
      const spare = createServer(async (request, response) => {
        if (request.method === 'POST') bodies.push(await text(request));
        stream(HELLO)(response, undefined);
      });
      await once(spare.listen(0, '127.0.0.1'), 'listening');
      afterTest(() => spare.close().closeAllConnections());
      const settings = { fallbackUrl: `127.0.0.1:${spare.address()['port']}`, fallbackModel: 'small', cache: 'exact' };
      const proxy = await guardedProxyTo(`http://127.0.0.1:${await freePort()}`, settings);
      const written = (model: string) =>
        `{ ${middle},\n"model" : "${model}", "messages":[{"role":"user","content":"Hi"}] }`;
      assert.equal((await sendRaw(proxy.url, 'POST', CHAT, {}, written('big'))).text, HELLO.join(''));
      assert.deepEqual(bodies, [written('small')]);
      await eventually(() =>
        assert.deepEqual(proxy.entries.map(({ record }) => record.model).sort(), ['big', 'small']),
      );
    });

  it("does so when llama-swap's loading notes end in a failure, and not in a bad request", async () => {
    for (const [ending, expected] of [
      ['{"error":{"code":502,"message":"unable to start process"}}', /Spare/],
      ['unable to start process: upstream command exited prematurely\n', /Spare/],
      [cut, /Spare/],
      ['{"error":{"code":400,"message":"Too long"}}', /Too long/],
    ] as const) {
      const { proxy } = await pair(stream([...NOTES, ending]));
      assert.match(await (await post(proxy.url + CHAT, asking('Hi'))).text(), expected);
    }
  });
});

describe('pings, while a fallback is armed', () => {
  it('reach the client during a long read, and the reply follows whole', async () => {
    const { rest, headers } = await afterPings([':\n\n', ROLE, ': ping\r\n\r\n'], ':\n\n: ping\r\n\r\n', (response) =>
      response.end(HELLO.join('')),
    );
    assert.equal(rest, ROLE + HELLO.join(''));
    assert.match(headers.get('x-llm-lens-answered-by'), /^primary.*provisional$/);
  });

  it('still leave the call to the fallback, with nothing of the first reply but them', async () => {
    const { rest } = await afterPings([...NOTES, ROLE], NOTES.join(''), cut, { second: stream(HELLO) });
    assert.equal(rest.replace(/^: x-llm-lens-answered-by: fallback.*\n\n/, ''), HELLO.join(''));
  });

  it('pass as blanks before a reply that is not streamed, and as empty lines of Ollama', async () => {
    const blank = await afterPings([' \n'], ' \n', cut, { second: reply(200, { a: 1 }), type: 'application/json' });
    assert.equal(blank.rest, '{"a":1}');
    const line = '{"message":{"role":"assistant","content":""},"done":false}\n';
    const ollama = { second: reply(404, { error: 'No such model' }), path: '/api/chat', type: 'application/x-ndjson' };
    assert.match(JSON.parse((await afterPings([line], line, cut, ollama)).rest).error, /404: No such model/);
  });

  for (const [api, opening] of [
    ['openai-chat', ROLE],
    ['openai-responses', `event: response.created\n${sse({ type: 'response.created', response: {} })}`],
    ['anthropic-messages', `event: message_start\n${sse({ type: 'message_start', message: {} })}`],
  ])
    it(`let the official client of ${api} see that the fallback failed too`, async () => {
      let held;
      const first = stream([opening, ': ping\n\n', (response) => (held = response)]);
      const { proxy } = await pair(first, reply(500, { error: 'Also down' }));
      const realFetch = globalThis.fetch;
      afterTest(() => (globalThis.fetch = realFetch));
      globalThis.fetch = (...given) => realFetch(...given).finally(() => cut(held));
      await assert.rejects(OPEN_APIS[api](clientsFor(proxy.url), true), /Also down/);
    });

  it('are told from the reply wherever its bytes are split', () => {
    const whole = Buffer.from([': é\n\n', ...NOTES, ROLE, 'event: ping\r\ndata: {}\r\n\r\n'].join(''));
    fc.assert(
      fc.property(fc.uniqueArray(fc.nat(whole.length)), (cuts) => {
        const held = new HeldReply(openAiChat, 'text/event-stream');
        const ends = [...cuts.sort((a, b) => a - b), whole.length];
        const pings = ends.map((end, at) => (held.push(whole.subarray(ends[at - 1] ?? 0, end)), held.takePings()));
        assert.deepEqual(
          [held.seen, held.rest().toString(), Buffer.concat(pings).toString()],
          [undefined, ROLE, whole.toString().replace(ROLE, '')],
        );
      }),
      { seed: 22, numRuns: 200 },
    );
  });
});

describe('a breaker opens only for what is broken', () => {
  const failing = (isBad, error: object) => (response, seen) =>
    (isBad(seen.body) ? reply(500, { error }) : says('Hi'))(response, seen);
  const isBad = ({ messages }) => messages[0].content.startsWith('bad');

  it('for one model that cannot load', async () => {
    const { proxy, answeredBy } = await pair(
      failing(({ model }) => model === 'huge', { message: 'failed to load model' }),
    );
    for (let call = 0; call < 5; call++) assert.equal(await answeredBy(asking('Hi', 'huge')), 'after-failure');
    await eventually(() => assert.match(proxy.notices.join(), /so calls to "huge" go to the fallback/));
    assert.deepEqual(
      [await answeredBy(asking('New', 'huge')), await answeredBy(asking('Hi'))],
      ['breaker-open', 'primary'],
    );
  });

  it('for nothing, after different requests that the template refuses', async () => {
    const { answeredBy } = await pair(failing(isBad, { message: 'Jinja Exception: roles must alternate' }));
    for (let call = 0; call < 7; call++) assert.equal(await answeredBy(asking(`bad ${call}`)), 'after-failure');
    assert.equal(await answeredBy(asking('Hi')), 'primary');
  });

  it('for one request that keeps failing for no stated reason', async () => {
    const { answeredBy } = await pair(failing(isBad, { message: 'Oops' }));
    await eventually(async () => assert.equal(await answeredBy(asking('bad')), 'breaker-open'));
    assert.equal(await answeredBy(asking('Hi')), 'primary');
  });

  it('for every model of a server that is down', async () => {
    const { primary, answeredBy } = await pair(says('Hi'));
    primary.close();
    for (let call = 0; call < 5; call++) assert.equal(await answeredBy(asking('Hi', `m${call}`)), 'after-failure');
    assert.equal(await answeredBy(asking('Hi', 'other')), 'breaker-open');
  });

  it('for one key whose different requests fail for no stated reason, until a trial succeeds', () => {
    let now = 0;
    const breakers = new Breakers(
      () => undefined,
      () => now,
    );
    const attempt = (keyName: string, request = 'new') =>
      breakers.attempt({ model: 'm', keyName, digest: () => request });
    for (const request of 'abcde') attempt('ann', request).end('unclear');
    assert.deepEqual([attempt('ann'), attempt('bob') !== null], [null, true]);
    now = 30_000;
    attempt('ann').end('served');
    assert.equal(breakers.isAnyOpen, false);
  });

  it("by the server's words", () => {
    for (const [words, blame] of [
      ['llama runner process has terminated: error loading model: invalid magic', 'model'],
      ['model requires more system memory (9 GiB) than is available', 'model'],
      ['model name=big failed to load', 'model'],
      ['image input is not supported', 'request'],
      ['Failed to parse tool call arguments as JSON', 'request'],
      ['input is too large to process', 'request'],
      ['Internal Server Error', 'unclear'],
    ])
      assert.equal(blameForReply(500, words), blame, words);
  });
});

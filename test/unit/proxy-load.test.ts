import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import path from 'node:path';
import { PassThrough } from 'node:stream';
import { Admission } from '../../src/core/proxy/protection/admission';
import { CallRequest } from '../../src/core/proxy/call-request';
import { RequestBodies } from '../../src/core/proxy/request-body';
import { openAiChat } from '../../src/core/wire/openai-chat';
import { afterTest, scratchFolder } from '../support/cleanup';
import { hang, openAiServer, says } from '../support/fake-server';
import { guardedProxyTo, post } from '../support/history';
import { eventually } from '../support/waiting';

const CHAT = '/v1/chat/completions';
const asking = (content: string) => ({ model: 'm', stream: true, messages: [{ role: 'user', content }] });

function pipeline(url: string, ...contents: string[]) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  afterTest(() => socket.destroy());
  const bodies = contents.map((content) => JSON.stringify(asking(content)));
  socket.write(
    bodies
      .map((body) => `POST ${CHAT} HTTP/1.1\r\nhost: localhost\r\ncontent-length: ${body.length}\r\n\r\n${body}`)
      .join(''),
  );
  return socket;
}

describe('pipelined calls', () => {
  it('free their places when their client leaves', async () => {
    const server = await openAiServer(hang);
    const proxy = await guardedProxyTo(server.url, { maxInFlight: 1 });
    const socket = pipeline(proxy.url, 'a', 'b', 'c');
    await eventually(() => assert.equal(server.posts().length, 1));
    socket.destroy();
    assert.equal((await proxy.next()).record.outcome, 'cancelled');
    server.routes[CHAT] = says('Hi');
    assert.match(await (await post(proxy.url + CHAT, asking('d'))).text(), /DONE/);
    assert.equal(server.posts().length, 2);
  });

  it('are answered in order when it stays', async () => {
    const server = await openAiServer((response, seen) => says(seen.body.messages[0].content)(response, seen));
    let text = '';
    pipeline((await guardedProxyTo(server.url, { maxInFlight: 1 })).url, 'one', 'two', 'three').on(
      'data',
      (bytes) => (text += bytes),
    );
    await eventually(() => assert.match(text, /"one"[^]*DONE[^]*"two"[^]*DONE[^]*"three"[^]*DONE/));
  });
});

describe('keys in the queue', () => {
  it("take turns, and one key's full queue refuses only that key", async () => {
    const keys = path.join(scratchFolder(), 'keys');
    const keyOf = (name: string) => `${name}-3f9c1e7a5b2d48c6`;
    writeFileSync(keys, `${keyOf('a')}\n${keyOf('b')}`);
    const held = [];
    const server = await openAiServer((...exchange) => held.push(() => says('Hi')(...exchange)));
    const { url } = await guardedProxyTo(server.url, { keys, maxInFlight: 1 });
    const ask = (name: string) => post(url + CHAT, asking(name), { 'x-api-key': keyOf(name) });
    const queued = (count: number) =>
      eventually(async () => {
        const metrics = await fetch(`${url}/_lens/metrics`, { headers: { 'x-api-key': keyOf('a') } });
        assert.match(await metrics.text(), new RegExp(`queued ${count}\n`));
      });
    const calls = [ask('a'), ask('a'), ask('a')];
    await queued(2);
    assert.equal((await ask('a')).status, 503);
    calls.push(ask('b'), ask('b'));
    await queued(4);
    for (let left = calls.length; left > 0; left--) await eventually(() => held.shift()());
    await Promise.all(calls);
    assert.equal(
      server
        .posts()
        .map(({ body }) => body.messages[0].content)
        .join(''),
      'ababa',
    );
  });

  it('are not starved by keys that keep coming back', async () => {
    const [admission, order] = [new Admission(1), []];
    const call = async (name: string) => {
      const ticket = admission.enter(name);
      await ticket.turn;
      order.push(name);
      ticket.leave();
    };
    const keepCalling = async (name: string) => {
      for (let round = 0; round < 3; round++) await call(name);
    };
    await Promise.all([call('a'), call('a'), call('a'), keepCalling('b'), keepCalling('c')]);
    assert.equal(order.join(''), 'abcabcabc');
  });
});

describe('the requests that a proxy holds', () => {
  function uploading(bodies: RequestBodies, size: number) {
    const request = new PassThrough();
    const result = bodies.read(request).then(
      ({ length }) => length,
      ({ status }) => `status ${status}`,
    );
    const arrived = once(request, 'data');
    request.write(Buffer.alloc(size));
    return { request, result, arrived };
  }

  it('stay within a total, and large unfinished uploads give way to a small call', async () => {
    const bodies = new RequestBodies({ totalBytes: 100, silenceMs: 60_000 });
    const [large, medium, small] = [60, 40, 10].map((size) => uploading(bodies, size));
    await small.arrived;
    for (const { request } of [large, medium, small]) request.end();
    assert.deepEqual(await Promise.all([large.result, medium.result, small.result]), ['status 503', 40, 10]);
    assert.equal(await uploading(bodies, 51).result, 'status 503');
    bodies.release(50);
    assert.deepEqual([bodies.reserve(100), bodies.reserve(1)], [true, false]);
  });

  it('are let go when their upload stalls or breaks', async () => {
    const bodies = new RequestBodies({ totalBytes: 100, silenceMs: 20 });
    const [stalled, broken] = [uploading(bodies, 50), uploading(bodies, 50)];
    await broken.arrived;
    broken.request.destroy(new Error('aborted'));
    assert.equal(await stalled.result, 'status 408');
    await broken.result;
    assert.ok(bodies.reserve(100));
  });

  it('are analysed only up to a limit, beyond which their model is still read', async () => {
    const read = (messages: string) =>
      new CallRequest(openAiChat, Buffer.from(`{"messages":${messages},"model":"m","stream":true}`)).read();
    for (const messages of [
      `[${'{},'.repeat(50_000)}{}]`,
      `[${'0,'.repeat(500_000)}0]`,
      '['.repeat(300) + ']'.repeat(300),
    ]) {
      const { fields, isPartial, streamed } = await read(messages);
      assert.deepEqual([fields, isPartial, streamed], [{ model: 'm', stream: true }, true, true]);
    }
    const usual = await read(JSON.stringify(Array(5000).fill({ role: 'user', content: '{[,'.repeat(200) })));
    assert.deepEqual([usual.isPartial, usual.fields.messages.length], [false, 5000]);
  });
});

import assert from 'node:assert/strict';
import { rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { Admission } from '../../src/core/proxy/protection/admission';
import { readKeyLines } from '../../src/core/proxy/protection/key-lines';
import { RateLimit } from '../../src/core/proxy/protection/rate-limit';
import { waterfallOf } from '../../src/core/records/waterfall';
import { scratchFolder } from '../support/cleanup';
import { openAiServer, says } from '../support/fake-server';
import { guardedProxyTo, post } from '../support/history';
import { eventually } from '../support/waiting';

const CHAT = '/v1/chat/completions';
const asking = (content: string) => ({ model: 'm', stream: true, messages: [{ role: 'user', content }] });
const SEEDED = { seed: 16, numRuns: 300 };

describe("the proxy's queue", () => {
  async function limited(maxInFlight: number) {
    const held = [];
    const server = await openAiServer((response, seen) => held.push(() => says('Hi')(response, seen)));
    const proxy = await guardedProxyTo(server.url, { maxInFlight });
    const ask = (text: string, signal?) =>
      fetch(proxy.url + CHAT, { method: 'POST', body: JSON.stringify(asking(text)), signal });
    const queued = (count: number) =>
      eventually(async () =>
        assert.match(await (await fetch(`${proxy.url}/_lens/metrics`)).text(), new RegExp(`queued ${count}\n`)),
      );
    const answerNext = () => eventually(() => held.shift()());
    return {
      proxy,
      ask,
      queued,
      answerNext,
      seen: () =>
        server
          .posts()
          .map(({ body }) => body.messages[0].content)
          .join(''),
    };
  }

  it('holds twice its limit in order, refuses the rest, and frees the place of a client that leaves', async () => {
    const { proxy, ask, queued, answerNext, seen } = await limited(1);
    const leaving = new AbortController();
    const calls = [ask('a')];
    await eventually(() => assert.equal(seen(), 'a'));
    const left = assert.rejects(ask('b', leaving.signal));
    await queued(1);
    calls.push(ask('c'));
    await queued(2);
    const refusal = await ask('d');
    assert.deepEqual([refusal.status, refusal.headers.get('retry-after')], [503, '1']);
    assert.equal((await fetch(`${proxy.url}/v1/models`)).status, 200);
    leaving.abort();
    await Promise.all([left, queued(1)]);
    calls.push(ask('e'));
    await queued(2);
    for (const call of calls) await Promise.all([answerNext(), call.then((response) => response.text())]);
    assert.equal(seen(), 'ace');

    await eventually(() => assert.equal(proxy.entries.length, 5));
    const records = proxy.entries.map(({ record }) => record);
    assert.deepEqual(
      records.map(({ outcome, refused, proxyQueueMs }) => [outcome, refused, proxyQueueMs > 0]),
      [
        ['error', 'queue-full', false],
        ['cancelled', null, true],
        ['ok', null, false],
        ['ok', null, true],
        ['ok', null, true],
      ],
    );
    const [a, c] = records.slice(2);
    assert.ok(c.startedAt >= a.startedAt + a.e2eMs - 2, "The server's clock starts after our queue.");
    assert.deepEqual(waterfallOf(c)[0], { name: 'proxy-queue', ms: c.proxyQueueMs, basis: 'measured' });
  });

  it('lets waiting calls go when its limit is lifted', async () => {
    const { proxy, ask, queued, answerNext, seen } = await limited(1);
    const calls = [ask('a'), ask('a')];
    await queued(1);
    await proxy.protect({});
    await eventually(() => assert.equal(seen(), 'aa'));
    await Promise.all([answerNext(), answerNext(), ...calls]);
  });

  it('never exceeds its limits, and leaves no slot idle while a call waits', () => {
    fc.assert(
      fc.property(
        fc.integer({ min: 1, max: 4 }),
        fc.array(fc.option(fc.nat(), { freq: 2 }), { size: 'medium' }),
        (slots, events) => {
          const [admission, tickets] = [new Admission(slots), []];
          for (const leaver of events) {
            if (leaver !== null) tickets.splice(leaver % (tickets.length || 1), 1)[0]?.leave();
            else {
              const ticket = admission.enter();
              assert.equal(ticket === null, tickets.length === slots * 3);
              if (ticket) tickets.push(ticket);
            }
            assert.equal(admission.waiting, Math.max(0, tickets.length - slots));
          }
        },
      ),
      SEEDED,
    );
  });
});

describe("the proxy's keys", () => {
  async function locked(text: string | Buffer) {
    const file = path.join(scratchFolder(), 'keys.txt');
    writeFileSync(file, text);
    const server = await openAiServer(says('Hi'));
    const proxy = await guardedProxyTo(server.url, { keys: file });
    const ask = (key: string) => post(proxy.url + CHAT, asking('Hi'), { authorization: `Bearer ${key}` });
    const answers = (key: string, status: number) =>
      eventually(async () => assert.equal((await ask(key)).status, status));
    return { file, server, proxy, ask, answers };
  }

  it('are needed on every route, and are neither passed on nor recorded', async () => {
    const { server, proxy, ask } = await locked('alice-secret-3f9c1e7a5b alice\nbob-secret-8d2a6c4e0b');
    const looks = server.requests.length;
    for (const route of [CHAT, '/v1/models', '/_lens/metrics', '/'])
      for (const headers of [{}, { authorization: 'Bearer alice' }, { 'x-api-key': 'alice-secret-3f9c1e7a5' }])
        assert.equal((await fetch(proxy.url + route, { headers })).status, 401);
    assert.equal(server.requests.length, looks);
    assert.match((await (await post(`${proxy.url}/api/chat`, {})).json()).error, /needs a key/);

    await (await ask('alice-secret-3f9c1e7a5b')).text();
    await (
      await post(proxy.url + CHAT, asking('My key is bob-secret-8d2a6c4e0b'), { 'x-api-key': 'bob-secret-8d2a6c4e0b' })
    ).text();
    await fetch(`${proxy.url}/v1/models?key=bob-secret-8d2a6c4e0b&all=1`, {
      headers: { authorization: `Basic ${btoa('b:bob-secret-8d2a6c4e0b')}` },
    });
    const entries = [await proxy.next(), await proxy.next()];
    assert.deepEqual(
      entries.map(({ record }) => record.keyName),
      ['alice', 'line 2'],
    );
    assert.equal(server.paths().at(-1), '/v1/models?all=1');
    assert.doesNotMatch(JSON.stringify([entries, server.requests.map(({ headers }) => headers)]), /-secret|Basic/);
  });

  it('follow their file, and let nobody in by a line or a file that is broken', async () => {
    const { file, proxy, answers } = await locked(Buffer.from('\ufeffone-secret-3f9c1e7a5b Zoë\r\n', 'utf16le'));
    await answers('one-secret-3f9c1e7a5b', 200);
    writeFileSync(file, 'two-secret-3f9c1e7a5b\nbob: three-secret-3f9c1e7a5b\n');
    await answers('one-secret-3f9c1e7a5b', 401);
    await Promise.all([
      answers('two-secret-3f9c1e7a5b', 200),
      answers('bob:', 401),
      answers('three-secret-3f9c1e7a5b', 401),
    ]);
    rmSync(file);
    await answers('two-secret-3f9c1e7a5b', 401);
    assert.match(proxy.notices.join('\n'), /line 2: the name seems to come before the key.*\n.*does not exist/);
    assert.doesNotMatch(proxy.notices.join(), /secret/);
  });

  it('each have their own rate, which a change of the file does not reset', async () => {
    const { file, proxy, ask, answers } = await locked(
      'one-secret-3f9c1e7a5b alice 2/h\ntwo-secret-3f9c1e7a5b bob 2/h',
    );
    const statuses = [];
    for (const key of ['one', 'one', 'one', 'two']) statuses.push((await ask(`${key}-secret-3f9c1e7a5b`)).status);
    assert.deepEqual(statuses, [200, 200, 429, 200]);
    writeFileSync(file, 'one-secret-3f9c1e7a5b alice 2/h\nnew-secret-3f9c1e7a5b');
    await answers('new-secret-3f9c1e7a5b', 200);
    const refusal = await ask('one-secret-3f9c1e7a5b');
    assert.ok(Number(refusal.headers.get('retry-after')) > 3500);
    assert.match((await refusal.json()).error.message, /2 calls in 1 h/);
    assert.ok(proxy.entries.some(({ record }) => record.refused === 'rate-limit' && record.keyName === 'alice'));
  });

  it('are read as people write them', () => {
    const perMinute = { calls: 60, periodMs: 60_000 };
    for (const [line, name, rate = null] of [
      ['  k3y9f8e7d6c5b4a392==\t', 'line 1'],
      ['Bearer k3y9f8e7d6c5b4a392==  # for the lab', 'line 1'],
      ['"k3y9f8e7d6c5b4a392==","Ann Lee"', 'Ann Lee'],
      ['"k3y9f8e7d6c5b4a392==","Ann Lee","60/min"', 'Ann Lee', perMinute],
      ['"k3y9f8e7d6c5b4a392==","Ann Lee",""', 'Ann Lee'],
      ['k3y9f8e7d6c5b4a392== "2nd laptop"', '2nd laptop'],
      ['```text\nk3y9f8e7d6c5b4a392== ann\n```', 'ann'],
      ['sep=;\nkey;name\nk3y9f8e7d6c5b4a392==;ann', 'ann'],
      ['k3y9f8e7d6c5b4a392==;laptop 2;', 'laptop 2'],
      ['k3y9f8e7d6c5b4a392== 60/min', 'line 1', perMinute],
      ['k3y9f8e7d6c5b4a392==\u00a0Ann Lee, 60 rpm', 'Ann Lee', perMinute],
      ['k3y9f8e7d6c5b4a392==\tann\trate=60 per minute', 'ann', perMinute],
      ['k3y9f8e7d6c5b4a392== ann 1k/10s', 'ann', { calls: 1000, periodMs: 10_000 }],
      ['key,name\nk3y9f8e7d6c5b4a392==,ann\n\nk3y9f8e7d6c5b4a392==,ann', 'ann'],
      ['API keys\nk3y9f8e7d6c5b4a392== spare keys', 'spare keys'],
      ['api_key\nk3y9f8e7d6c5b4a392==', 'line 2'],
    ] as const)
      assert.deepEqual(
        readKeyLines(line),
        { keys: [{ key: 'k3y9f8e7d6c5b4a392==', name, rate, opensAllRoutes: false }], problems: [] },
        line,
      );
    for (const line of [
      'ann: k3y',
      'ann=k3y',
      'ann = k3y',
      'ann sk-k3y',
      'ann 9f8e7d6c5b4a39281706f5e4k3y',
      'k3y9f8e7d6c5b4a392 ann 0/min',
      'k3y9f8e7d6c5b4a392 ann 5/moon',
      'k3y9f8e7d6c5b4a392,ann,60',
      'kéy',
      'Team keys',
      'Keys for the lab',
      'Access tokens, March 2026',
      '"name","key"',
    ]) {
      const { keys, problems } = readKeyLines(line);
      assert.deepEqual([keys, problems.length, problems[0].includes('k3y')], [[], 1, false], line);
    }
  });

  it('give each line a key or a problem, whatever it holds', () => {
    const text = fc.string({
      unit: fc.constantFrom(...'ak3 ,;"=:/#.-\té', 'min', 'rpm', '3f9c1e7a5b2d48c6', 'Bearer '),
      maxLength: 20,
    });
    fc.assert(
      fc.property(text, (line) => {
        const { keys, problems } = readKeyLines(line);
        assert.ok(keys.length + problems.length <= 1);
        for (const { key, name } of keys) assert.ok(key !== '' && line.includes(key) && name !== '');
      }),
      SEEDED,
    );
  });

  it('are allowed a call exactly when their period has room', () => {
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 5 }), fc.array(fc.nat(40), { size: 'medium' }), (calls, gaps) => {
        const [limit, allowed] = [new RateLimit(), []];
        let now = 0;
        for (const gap of gaps) {
          now += gap;
          const recent = allowed.filter((at) => at > now - 100);
          assert.equal(limit.take({ calls, periodMs: 100 }, now), recent.length < calls ? 0 : recent[0] + 100 - now);
          if (recent.length < calls) allowed.push(now);
        }
      }),
      SEEDED,
    );
  });
});

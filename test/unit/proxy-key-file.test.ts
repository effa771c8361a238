import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { readKeyLines } from '../../src/core/proxy/protection/key-lines';
import { afterTest, scratchFolder } from '../support/cleanup';
import { openAiServer, reply, says } from '../support/fake-server';
import { guardedProxyTo, post } from '../support/history';
import { eventually } from '../support/waiting';

const CHAT = '/v1/chat/completions';
const ASK = { model: 'm', stream: true, messages: [{ role: 'user', content: 'Hi' }] };
const [ANN, BOB] = ['3f9c1e7a5b2d48c6a0e4f1b7', '8d2a6c4e0b1f47a39e5c7d21'];
const SEEDED = { seed: 22, numRuns: 500 };

function keysFile(text: string) {
  const file = path.join(scratchFolder(), 'keys');
  writeFileSync(file, text);
  return file;
}

async function statusFor({ url }, key = '', body: object = ASK) {
  const response = await post(url + CHAT, body, key ? { authorization: `Bearer ${key}` } : {});
  await response.text();
  return response.status;
}

describe('a line in a file of keys', () => {
  it('is never a key when it is prose', () => {
    for (const line of [
      'Do not share this file',
      'CONFIDENTIAL',
      'Confidential2026 do not share',
      'Geheimhaltungsvereinbarung beachten',
      'DO_NOT_SHARE_THIS_FILE',
      'DoNotShareThisFile',
      'Bearer tokens go below',
      'Note: ask before adding one',
      '"Internationalization" team',
      'Not-for-distribution-2026',
      '2026-12-31T10:00:00Z rotated',
      'https://wiki.example.com/page/3f9c1e7a5b2d',
      'operations2026team@example.com owns this',
      '/home/ann/backup20261231/keys.txt',
      'Qwen3-Coder-30B-A3B-Instruct users',
      '========================',
      '-----BEGIN KEYS-----',
      '1. Ask first',
      '请勿分享此文件',
    ]) {
      const { keys, problems } = readKeyLines(line);
      assert.deepEqual(keys, [], line);
      assert.match(problems[0], /^line 1: this is not a key. Put # before/, line);
    }
  });

  it('is never a key when it has only words and small numbers', () => {
    const word = fc.stringMatching(/^([A-Z]?[a-z]{1,30}|[A-Z]{1,30}|\d{1,4})$/);
    const line = fc.array(fc.tuple(word, fc.constantFrom(' ', '-', '_', '. ', ', ', ': ', '/')));
    fc.assert(
      fc.property(line, (parts) => assert.deepEqual(readKeyLines(parts.flat().join('')).keys, [])),
      SEEDED,
    );
  });

  it('is a key in each form that generators write', () => {
    fc.assert(
      fc.property(fc.nat(), (seed) => {
        const bytes = createHash('sha256').update(String(seed)).digest();
        const uuid = bytes.toString('hex', 0, 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
        const forms = [bytes.toString('hex', 0, 12), bytes.toString('base64url'), bytes.toString('base64')];
        // Two slashes start a comment.
        for (const key of [uuid, ...forms, `sk-${forms[1]}`].filter((form) => !form.startsWith('//')))
          assert.equal(readKeyLines(`${key} ann`).keys[0]?.key, key);
      }),
      SEEDED,
    );
  });

  it('opens all routes only by routes=all, and never by a name', () => {
    for (const [rest, name, opensAllRoutes] of [
      ['routes=all', 'line 1', true],
      ['ann 60/min routes=all', 'ann', true],
      ['ann, Routes = all, 60/min', 'ann', true],
      ['admin', 'admin', false],
      ['all routes', 'all routes', false],
      ['ann # routes=all', 'ann', false],
    ] as const) {
      const [key] = readKeyLines(`${ANN} ${rest}`).keys;
      assert.deepEqual([key.name, key.opensAllRoutes], [name, opensAllRoutes], rest);
    }
    assert.deepEqual(readKeyLines(`${ANN} ann routes=some`).keys, []);
  });
});

describe('a running proxy', () => {
  it('drops a removed key, and keeps the others, while a script keeps rewriting the file', async () => {
    const keys = keysFile(`${ANN}\n${BOB}\n`);
    const proxy = await guardedProxyTo((await openAiServer(says('Hi'))).url, { keys });
    let round = 0;
    const script = setInterval(() => writeFileSync(keys, `# round ${round++}\n${BOB} bob ${round}\n`), 5);
    afterTest(() => clearInterval(script));
    const bobs = new Set();
    await eventually(async () => {
      bobs.add(await statusFor(proxy, BOB));
      assert.equal(await statusFor(proxy, ANN), 401);
    });
    assert.deepEqual([...bobs], [200]);
  });

  it('is shut by a guard that cannot be set up, until one can', async () => {
    const proxy = await guardedProxyTo((await openAiServer(says('Hi'))).url, {});
    const keys = keysFile(`${ANN}\nDo not share this file\n`);
    await assert.rejects(proxy.protect({ keys }), /line 2: this is not a key/);
    assert.deepEqual([await statusFor(proxy), await statusFor(proxy, ANN)], [503, 503]);
    writeFileSync(keys, ANN);
    await proxy.protect({ keys });
    assert.deepEqual([await statusFor(proxy), await statusFor(proxy, ANN)], [401, 200]);
  });

  it('lets no stranger in while new keys wait for a slow fallback, and a late change undoes no later one', async () => {
    const [server, slow] = [await openAiServer(says('Hi')), await openAiServer(says('Hi'))];
    const proxy = await guardedProxyTo(server.url, {});
    const { promise: released, resolve: release } = withResolvers();
    slow.routes['/v1/models'] = (...exchange) => released.then(() => reply(200, { data: [] })(...exchange));
    const changed = proxy.protect({ keys: keysFile(ANN), fallbackUrl: slow.url });
    const stranger = statusFor(proxy);
    await eventually(() => assert.ok(slow.paths().includes('/v1/models')));
    release();
    await changed;
    assert.equal(await stranger, 401);

    const opening = proxy.protect({ fallbackUrl: slow.url });
    proxy.running.shut();
    await opening;
    assert.equal(await statusFor(proxy), 503);
  });

  it("takes its servers' new keys, and keeps its cache", async () => {
    const [server, spare] = [await openAiServer(says('Hi')), await openAiServer(says('Spare'))];
    const proxy = await guardedProxyTo(server.url, { keys: keysFile(ANN), cache: 'exact', fallbackUrl: spare.url });
    await statusFor(proxy, ANN);
    const accessTo = ({ url }, key: string) => ({ url, headers: { authorization: `Bearer ${key}` } });
    proxy.running.useKeys({ access: accessTo(server, 'first'), fallbackAccess: accessTo(spare, 'second') });
    server.routes[CHAT] = reply(503, {});
    await statusFor(proxy, ANN);
    await statusFor(proxy, ANN, { ...ASK, seed: 1 });
    const keysAt = ({ posts }) => posts().map(({ headers }) => headers.authorization);
    assert.deepEqual([keysAt(server), keysAt(spare)], [[undefined, 'Bearer first'], ['Bearer second']]);
  });
});

function withResolvers() {
  let resolve;
  return { promise: new Promise((done) => (resolve = done)), resolve };
}

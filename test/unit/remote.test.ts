import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { freePort } from '../../scripts/rig/processes';
import { callOnce } from '../../src/core/calls/call-once';
import { basicLogin, bearerKey, customHeader } from '../../src/core/http/credentials';
import { proxyFor } from '../../src/core/http/http-proxy';
import { Transport } from '../../src/core/http/transport';
import { readAuthority } from '../../src/core/http/trust';
import { diagnose } from '../../src/core/models/diagnose';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { dialectOf } from '../../src/core/runtimes/registry';
import { describeLocalhost, reachOfProxy } from '../../src/host/servers/whose-localhost';
import { certificates } from '../support/certificates';
import { fakeServer, HELLO, reply, stream } from '../support/fake-server';
import { httpProxyTo } from '../support/http-proxy';
import { RUNTIME_FIXTURES } from '../support/runtime-fixtures';

const ROUTES = { '/v1/models': { object: 'list', data: [{ id: 'm' }] }, '/v1/chat/completions': stream(HELLO) };
const REQUEST = { model: 'm', stream: true, messages: [{ role: 'user' as const, content: 'Hi' }] };

describe('keys and certificates as people bring them', () => {
  it('reads a pasted key', () => {
    for (const pasted of ['sk-1', ' sk-1\n', '"sk-1"', 'bearer sk-1', 'Authorization: Bearer sk-1'])
      assert.deepEqual(bearerKey(pasted), { authorization: 'Bearer sk-1' });
    assert.deepEqual(customHeader(' X-API-Key: ', 'k'), { 'x-api-key': 'k' });
    assert.deepEqual(basicLogin('ü', 'a:b'), { authorization: 'Basic w7w6YTpi' });
    for (const bad of [() => bearerKey('a\nb'), () => bearerKey('sk…'), () => customHeader('Host', 'k')])
      assert.throws(bad, { code: 'usage' });
  });

  it('trusts an authority saved as PEM, with CRLF, in UTF-16 or as DER', async () => {
    const tls = await certificates();
    const { url } = await fakeServer(ROUTES, { tls: { cert: tls.cert, key: tls.key } });
    const windows = tls.ca.replaceAll('\n', '\r\n');
    for (const saved of [
      tls.key + tls.ca,
      windows,
      Buffer.from(`\uFEFF${windows}`, 'utf16le'),
      new X509Certificate(tls.ca).raw,
    ]) {
      writeFileSync(tls.files.ca, saved);
      const ca = readAuthority(tls.files.ca);
      assert.doesNotMatch(ca, /PRIVATE/);
      assert.equal((await inspectEndpoint({ url, ca })).status, 'online');
    }
    assert.equal((await inspectEndpoint({ url })).error.code, 'tls');
    assert.throws(() => readAuthority(tls.files.key), /holds no certificate/);
  });
});

describe("the user's HTTP proxy", () => {
  it('is for remote hosts only', () => {
    const env = {
      HTTPS_PROXY: 'proxy:3128',
      http_proxy: 'http://plain:80',
      NO_PROXY: '.corp.example, 203.0.113.0/24,b.example:8443',
    };
    const direct = [
      'localhost',
      '127.0.0.1:1',
      '[::1]',
      '192.168.1.9',
      'gpu-box',
      'mac.local',
      'a.corp.example',
      '203.0.113.7',
      'b.example:8443',
    ];
    for (const host of direct) assert.equal(proxyFor(`https://${host}`, {}, env), undefined, host);
    for (const host of ['b.example', 'notcorp.example', '198.51.100.1'])
      assert.equal(proxyFor(`https://${host}`, {}, env), 'http://proxy:3128', host);
    assert.equal(proxyFor('http://b.example', {}, env), 'http://plain:80');
    assert.equal(proxyFor('http://b.example', { proxy: 'http://set:1' }, env), 'http://set:1');
  });

  for (const scheme of ['http', 'https']) {
    it(`carries a measured call over ${scheme}, and says when it wants a login`, async () => {
      const { ca, cert, key } = await certificates({ hosts: ['llm.example'] });
      const server = await fakeServer(ROUTES, { tls: scheme === 'https' ? { cert, key } : undefined });
      const proxy = await httpProxyTo(server.port, 'me:p@ss');
      const access = { url: `${scheme}://llm.example`, ca, proxy: proxy.url.replace('//', '//me:p%40ss@') };
      const { call } = await callOnce(access, { api: 'openai' }, REQUEST, {});
      assert.deepEqual([call.outcome, call.outputTokens], ['ok', 2]);
      assert.ok(call.ttftMs > 0 && call.ttftMs <= call.e2eMs);
      assert.match(
        (await callOnce({ ...access, proxy: proxy.url }, { api: 'openai' }, REQUEST, {})).call.error.message,
        /407/,
      );
    });

    it(`reads on over ${scheme} after its reader has paused`, async () => {
      const { ca, cert, key } = await certificates({ hosts: ['llm.example'] });
      const routes = { '/long': (response) => response.end(Buffer.alloc(3_000_000)) };
      const server = await fakeServer(routes, { tls: scheme === 'https' ? { cert, key } : undefined });
      const { url: proxy } = await httpProxyTo(server.port);
      const transport = new Transport({ url: `${scheme}://llm.example`, ca, proxy, silenceMs: 10_000 });
      let received = 0;
      await transport.send(
        { method: 'GET', path: '/long', lastOnConnection: true },
        {
          onHeaders: (_status, _headers, _at, flow) => (flow.pause(), setTimeout(flow.resume, 100)),
          onBytes: (bytes) => (received += bytes.length),
        },
      );
      assert.equal(received, 3_000_000);
    });
  }
});

describe('hosted services', () => {
  for (const [host, badge, listing] of [
    ['api.openai.com', 'OpenAI', '/v1/models'],
    ['api.anthropic.com', 'Anthropic', '/v1/models?limit=1000'],
    ['generativelanguage.googleapis.com', 'Gemini', '/v1beta/openai/models'],
  ]) {
    it(`knows ${badge} by its address, and asks it nothing until told to`, async () => {
      const { ca, cert, key } = await certificates({ hosts: [host] });
      const standIn = await fakeServer({ [listing]: { data: [{ id: 'models/m' }] } }, { tls: { cert, key } });
      const proxy = await httpProxyTo(standIn.port);
      const access = { url: `https://${host}`, ca, proxy: proxy.url, headers: bearerKey('sk-1') };
      assert.deepEqual([(await inspectEndpoint(access)).badge, proxy.asked], [badge, []]);

      const endpoint = await inspectEndpoint(access, { lists: 'hosted' });
      assert.deepEqual(
        endpoint.models.map(({ id, cloud }) => [id, cloud]),
        [['m', true]],
      );
      await callOnce(access, dialectOf(endpoint, null), REQUEST, {});
      const { path, headers } = standIn.posts()[0];
      assert.deepEqual(
        [path, headers['x-api-key']],
        {
          OpenAI: ['/v1/chat/completions', undefined],
          Anthropic: ['/v1/messages', 'sk-1'],
          Gemini: ['/v1beta/openai/chat/completions', undefined],
        }[badge],
      );
    });
  }
});

describe('diagnosing an endpoint', () => {
  async function assertFails(access, step: string, message: RegExp) {
    const last = (await diagnose(access)).at(-1);
    assert.deepEqual([last.step, last.status], [step, 'failed']);
    assert.match(last.message, message);
  }

  it('passes every step of a working server, and asks for a token only when told to', async () => {
    const { ca, cert, key } = await certificates();
    const server = await fakeServer(ROUTES, { tls: { cert, key } });
    const statuses = async (options) => (await diagnose({ url: server.url, ca }, options)).map(({ status }) => status);
    assert.deepEqual([await statuses({}), server.posts()], [['skipped', 'ok', 'ok', 'ok', 'ok', 'skipped'], []]);
    assert.equal((await statuses({ model: '' })).at(-1), 'ok');
    assert.equal(server.posts()[0].body.max_tokens, 1);
  });

  it('names a closed port', async () =>
    assertFails({ url: `http://127.0.0.1:${await freePort()}` }, 'connect', /[Nn]othing is listening|refused/));

  it('tells an expired certificate from an unknown one, one for another name, and no TLS at all', async () => {
    const serve = async (options) => {
      const { ca, cert, key } = await certificates(options);
      return { ca, url: (await fakeServer(ROUTES, { tls: { cert, key } })).url };
    };
    await assertFails(await serve({ expired: true }), 'tls', /expired/);
    await assertFails({ url: (await serve({})).url }, 'tls', /authority/);
    await assertFails(await serve({ hosts: ['other.example'] }), 'tls', /another name/);
    await assertFails({ url: (await fakeServer(ROUTES)).url.replace('http', 'https') }, 'tls', /http:\/\//);
  });

  it('tells a missing key from a wrong one, and never repeats it', async () => {
    const { url } = await fakeServer({ '*': reply(401, { error: 'Invalid key sk-wrong-key' }) });
    await assertFails({ url }, 'auth', /needs a valid key/);
    await assertFails({ url, headers: bearerKey('sk-wrong-key') }, 'auth', /^The key was refused(?!.*sk-wrong)/);
  });

  it('tells a 502 page from a server that is still loading', async () => {
    const serve = ({ routes, headers = {} }) => fakeServer(routes, { headers }).then(({ url }) => ({ url }));
    await assertFails(await serve(RUNTIME_FIXTURES['a proxy with nothing behind it']), 'list', /502.*behind/);
    await assertFails(await serve(RUNTIME_FIXTURES['llama.cpp still loading']), 'list', /still loading/);
  });

  it('says which machine "localhost" is in a remote window', () => {
    assert.equal(describeLocalhost(undefined, false, 'box'), null);
    assert.equal(
      describeLocalhost('ssh-remote', true, 'box'),
      '"localhost" is the SSH host (box), not your own computer.',
    );
    assert.equal(describeLocalhost('wsl', false, 'box'), '"localhost" is your own computer, not WSL.');
    assert.match(describeLocalhost('code.example:8443', true, 'box'), /is the remote machine \(box\)/);
    assert.equal(describeLocalhost('127.0.0.1:8443', true, 'box'), null);
  });

  it("says where a proxy's address works in a remote window, and how the other machine gets there", () => {
    const reach = (remoteName: string, runsRemotely: boolean) =>
      reachOfProxy('http://127.0.0.1:4100', { remoteName, runsRemotely, hostname: 'box' });
    assert.equal(reach(undefined, false), null);
    assert.match(reach('ssh-remote', true).note, /works on the SSH host \(box\)/);
    assert.deepEqual(reach('ssh-remote', true).other, { where: 'My Computer', address: null });
    assert.match(reach('ssh-remote', false).note, /your own computer.*ssh -R 4100:127\.0\.0\.1:4100/);
    assert.equal(reach('dev-container', false).other.address, 'http://host.docker.internal:4100');
  });
});

import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { certificates } from '../support/certificates';
import { scratchFolder } from '../support/cleanup';
import { cli, cliJson, startProxyCli } from '../support/cli';
import { obedientChat, openAiServer, reply, says } from '../support/fake-server';
import { post } from '../support/history';
import { needsSignals } from '../support/mocha';

const CHAT = '/v1/chat/completions';
const asking = (content: string) => ({ model: 'm', stream: true, messages: [{ role: 'user', content }] });

function keysFile(text = 'client-secret-3f9c1e7a5b alice\n') {
  const file = path.join(scratchFolder(), 'keys');
  writeFileSync(file, text);
  return file;
}

describe('llm-lens proxy, protecting a server', () => {
  it('gives each server its own key, and shows what it did in calls, services and metrics', async function () {
    needsSignals(this);
    const [server, spare] = [await openAiServer(says('Hi')), await openAiServer(says('Spare'))];
    const env = { LLM_LENS_DATA_DIR: scratchFolder() };
    const flags = ['--url', server.url, '--fallback-url', spare.url, '--cache', 'exact', '--max-in-flight', '2'];
    const keys = { LLM_LENS_API_KEY: 'server-secret', LLM_LENS_FALLBACK_API_KEY: 'spare-secret' };
    const proxy = await startProxyCli([...flags, '--keys', keysFile(), '--save-content'], { ...env, ...keys });
    const headers = { authorization: 'Bearer client-secret-3f9c1e7a5b' };
    const ask = async (text: string) => (await post(proxy.url + CHAT, asking(text), headers)).text();
    await ask('a');
    await ask('a');
    server.routes[CHAT] = reply(500, { error: 'Bad key server-secret' });
    await ask('b');
    const keysAt = ({ requests }) => [...new Set(requests.map(({ headers }) => headers.authorization))];
    assert.deepEqual([keysAt(server), keysAt(spare)], [['Bearer server-secret'], ['Bearer spare-secret']]);
    const metrics = await (await fetch(`${proxy.url}/_lens/metrics`, { headers })).text();
    assert.match(metrics, /cache_calls_total\{result="hit"\} 1\n[^]*key_calls_total\{key="alice",outcome="ok"\}/);
    proxy.child.kill('SIGINT');
    await proxy.done;

    const journal = path.join(env.LLM_LENS_DATA_DIR, 'journal');
    for (const name of readdirSync(journal))
      assert.doesNotMatch(readFileSync(path.join(journal, name), 'utf8'), /-secret/);
    const { json, status } = await cliJson(['services', '--slo', 'e2e.max<1m'], env);
    const [first, second] = json.services;
    assert.deepEqual(
      [first.calls, first.e2eMs.n, first.proxy.cacheHits, first.proxy.handedOver, second.proxy.asFallback, status],
      [3, 1, 1, 1, 1, 0],
    );
    assert.match(
      (await cli(['services'], env)).stdout,
      /1 cache hit saved .*1 handed to the fallback\n.*Key[^]*alice +3/,
    );
    assert.match(
      (await cli(['calls', 'alice', 'hit'], env)).stdout,
      /cache hit, saved .*key of alice\n.*cache answered[^]*1 of 1 call/,
    );
  });

  it("adds no key of the server's unless it has keys of its own", async () => {
    const server = await openAiServer(says('Hi'));
    const { url } = await startProxyCli(['--url', server.url, '--cache', 'exact'], {
      LLM_LENS_API_KEY: 'server-secret',
    });
    await post(url + CHAT, asking('a'));
    assert.doesNotMatch(JSON.stringify(server.requests.map(({ headers }) => headers)), /secret/);
  });

  it('says at the start that a fallback lacks the models, and that a semantic cache only reports', async function () {
    needsSignals(this);
    const [server, spare] = [await openAiServer(says('Hi')), await openAiServer(says('Spare'))];
    server.routes['/v1/embeddings'] = { data: [{ embedding: [1, 0] }] };
    spare.routes['/v1/models'] = { data: [{ id: 'other' }] };
    const cache = ['--cache', 'semantic', '--embedding-model', 'e'];
    const proxy = await startProxyCli(['--url', server.url, '--fallback-url', spare.url, ...cache]);
    for (const question of ['Turn on the firewall', 'Turn off the firewall'])
      await (await post(proxy.url + CHAT, asking(question))).text();
    assert.equal(server.paths().filter((route) => route === CHAT).length, 2);
    proxy.child.kill('SIGINT');
    assert.match((await proxy.done).stderr, /lists none of the models[^]*The cache only reports/);
  });

  it('serves HTTPS, and our benchmark passes its cache by', async () => {
    const [server, { files }] = [await openAiServer(obedientChat()), await certificates({ hosts: ['localhost'] })];
    const tls = ['--tls-cert', files.cert, '--tls-key', files.key];
    const { url } = await startProxyCli(['--url', server.url, '--cache', 'exact', '--keys', keysFile(), ...tls]);
    const bench = [
      'bench',
      '--url',
      url.replace('127.0.0.1', 'localhost'),
      '--ca',
      files.ca,
      '--dataset',
      keysFile('Hi\n'),
    ];
    const { json } = await cliJson([...bench, '--requests', '3', '--warmup', '0'], {
      LLM_LENS_API_KEY: 'client-secret-3f9c1e7a5b',
    });
    assert.equal(json.steps[0].requests.ok, 3);
    assert.ok(server.posts().length >= 3);
    const wrongKey = await cli(['proxy', '--url', server.url, '--tls-cert', files.ca, '--tls-key', files.key]);
    assert.match(wrongKey.stderr, /belong together/);
  });

  it('refuses settings that are unsafe or would do nothing', async () => {
    const { url } = await openAiServer(says('Hi'));
    for (const [flags, message] of [
      [['--listen', '0.0.0.0'], /anyone who reaches this machine.*--keys/],
      [['--listen', ':8080'], /On 0\.0\.0\.0/],
      [['--listen', '[::]:8080'], /On ::,/],
      [['--keys', ''], /--keys is empty/],
      [['--keys', keysFile('# nobody\n')], /holds no key/],
      [['--keys', keysFile('Do not share this file\n')], /line 1: this is not a key/],
      [['--cache', 'semantic'], /Name one in --embedding-model/],
      [['--similarity', '0.9'], /--similarity needs --cache semantic/],
      [['--fallback-ttft', '200ms'], /needs --fallback-url/],
      [['--fallback-url', url], /The fallback is the server itself/],
      [['--max-in-flight', '0'], /--max-in-flight: "0" is not allowed/],
    ] as const) {
      const { status, stderr } = await cli(['proxy', '--url', url, ...flags]);
      assert.match(stderr, message);
      assert.equal(status, 2);
    }
  });
});

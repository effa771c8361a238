// What needs no Locust. The stage `distributed` has the rest.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { scratchFolder } from '../support/cleanup';
import { cli } from '../support/cli';
import { obedientChat, openAiServer } from '../support/fake-server';

describe('bench with workers', () => {
  it('refuses what cannot be shared out, and gives the line that installs Locust, before any call', async () => {
    const server = await openAiServer(obedientChat());
    const file = path.join(scratchFolder(), 'prompts.txt');
    writeFileSync(file, 'one\ntwo\nthree\nfour\n');
    const own = ['--workers', '2', '--dataset', file];
    const cases: [string[], number, RegExp][] = [
      [['--workers', '2'], 1, /not on PATH.*pip install "locust/],
      [['--workers', '2', '--concurrency', '8192'], 1, /not on PATH/],
      [['--workers', '2', '--concurrency', '8193'], 2, /8,?192/],
      [['--workers', '2', '--listen', '6000'], 2, /--expect-workers/],
      [['--expect-workers', '1', '--listen', '0.0.0.0'], 2, /shared secret is needed\. Set LLM_LENS_WORKER_SECRET/],
      [['--workers', '2', '--trace', file], 2, /trace cannot be shared/],
      [[...own, '--replies', `${file}.jsonl`], 2, /keep no replies/],
      [[...own, '--requests', '5'], 2, /no prompt twice.*--requests 4 or less/],
      [[...own, '--concurrency', '1,2'], 2, /no prompt twice.*--requests 2 or less/],
    ];
    for (const [args, expected, words] of cases) {
      const { status, stderr } = await cli(['bench', '--url', server.url, ...args], { PATH: scratchFolder() });
      assert.match(stderr, words);
      assert.equal(status, expected);
    }
    assert.deepEqual(server.posts(), []);
  });

  it('refuses a secret that is short enough to guess, without showing it', async () => {
    const { url } = await openAiServer(obedientChat());
    const env = { PATH: scratchFolder(), LLM_LENS_WORKER_SECRET: 'hunter2' };
    for (const args of [
      ['bench', '--expect-workers', '1'],
      ['worker', '--master', '5557'],
    ]) {
      const { status, stderr } = await cli([...args, '--url', url], env);
      assert.match(stderr, /at least 16 characters/);
      assert.deepEqual([status, stderr.includes('hunter2')], [2, false]);
    }
  });

  it('has a worker refuse a plan that holds more than settings, or a setting past its limit', async () => {
    const [own, other] = [await openAiServer(obedientChat()), await openAiServer(obedientChat())];
    const settings = { seed: 1, workload: 'text', outputTokens: 4, thinking: null, options: {} };
    const plan = { type: 'plan', model: 'm', api: 'openai', listed: true, billed: false, silenceMs: null, settings };
    const cases: [object, RegExp][] = [
      [plan, /"ready"/],
      [{ ...plan, url: other.url }, /not valid at url/],
      [{ ...plan, settings: { ...settings, dataset: 'prompts.txt' } }, /not valid at settings\.dataset/],
      [{ ...plan, settings: { ...settings, outputTokens: -1 } }, /not valid at settings\.outputTokens/],
    ];
    for (const [order, words] of cases) {
      const { stdout, stderr } = await cli(['worker-engine', '--url', own.url], {}, `${JSON.stringify(order)}\n`);
      assert.match(stdout + stderr, words);
    }
    assert.deepEqual(other.requests, []);
  });
});

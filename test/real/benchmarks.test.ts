import assert from 'node:assert/strict';
import { startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { phasesOf } from '../../src/core/report/charts/call-phases';
import { warningCodes } from '../support/bench';
import { cli, cliJson } from '../support/cli';
import { askServer, assertAgreesWithServer } from '../support/real-figures';

const FEW = ['--requests', '2', '--input-tokens', '64'];
const SERVERS = [
  { name: 'Ollama', holdsToolCalls: true, start: (model) => startOllama({ models: [model] }) },
  { name: 'llama.cpp', holdsToolCalls: false, start: (model) => startLlamaCpp({ model }) },
];

for (const { name, holdsToolCalls, start } of SERVERS) {
  describe(`benchmarks of a model that reasons, on real ${name}`, () => {
    let server;
    before(async () => (server = await start('thinker')));
    after(() => server?.stop());
    const run = async (...args: string[]) => (await cliJson([...args, '--url', server.url])).json;

    it('say that it only reasoned, and miss an objective on the answer', async () => {
      const { finding, objectivesMet } = await run('bench', ...FEW, '--output-tokens', '40', '--slo', 'answer.p50<60s');
      assert.match(finding, /first token after .* only reasoned in every call/);
      assert.deepEqual([/starts answering/.test(finding), objectivesMet], [false, false]);
    });

    it('count reasoning apart from the answer, and turn it off for one side', async () => {
      const sides = ['--thinking-a', 'on', '--thinking-b', 'off', '--rounds', '2', '--requests', '1'];
      const { steps, metrics, notes } = await run(
        'compare',
        ...sides,
        '--input-tokens',
        '64',
        '--output-tokens',
        '130',
      );
      // The script has 100 words between two tags.
      assert.deepEqual(
        [steps.map(({ reasoningTokens }) => reasoningTokens.p50), steps[0].answerTokens.p50, notes],
        [[102, 0], 28, []],
      );
      assert.ok(metrics.find(({ name }) => name === 'answer').ratio < 1);
      assertAgreesWithServer(`${name}, reasoning`, steps[0].calls);
    });
  });

  describe(`benchmarks of the tool workload, on real ${name}`, () => {
    let server;
    before(async () => (server = await start('caller')));
    after(() => server?.stop());

    it("have the server's speed and no warning, and mark what it held back", async () => {
      const { finding, steps } = (
        await cliJson(['bench', '--url', server.url, '--workload', 'tool-call', '--requests', '2'])
      ).json;
      const [{ replies, prefillTokensPerSecond, calls }] = steps;
      assert.deepEqual(
        [warningCodes({ steps })[0], replies.heldBack, /held back/.test(finding), prefillTokensPerSecond === null],
        [[], holdsToolCalls ? 2 : 0, holdsToolCalls, holdsToolCalls],
      );
      assertAgreesWithServer(`${name}, tool call`, calls);
      for (const [phase, ms] of phasesOf(calls[0]))
        if (phase === 'waiting') assert.ok(ms < calls[0].server.decodeMs / 4);
    });
  });
}

describe('benchmarks leave real Ollama as it was found', () => {
  let server;
  before(async () => {
    server = await startOllama({ models: ['thinker'] });
    await cli(['load', '--url', server.url, '--model', 'thinker', '--context-size', '6144', '--keep-alive', 'forever']);
  });
  after(() => server?.stop());

  for (const args of [
    ['bench'],
    ['bench', '--api', 'openai'],
    ['bench', '--option', 'num_ctx=512,keep_alive=60'],
    ['cold-start', '--yes'],
  ]) {
    it(`after ${args.join(' ')}`, async () => {
      const { json } = await cliJson([
        ...args,
        '--url',
        server.url,
        '--requests',
        '1',
        '--input-tokens',
        '64',
        '--output-tokens',
        '8',
      ]);
      const [loaded] = (await askServer(`${server.url}/api/ps`)).models;
      const yearsLeft = (Date.parse(loaded.expires_at) - Date.now()) / (365 * 86_400_000);
      assert.deepEqual([json.status, json.notes, loaded.context_length, yearsLeft > 1], ['complete', [], 6144, true]);
      if (args.length === 1 || args[0] === 'cold-start') assert.equal(json.steps[0].contextLength, 6144);
    });
  }
});

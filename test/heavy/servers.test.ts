import assert from 'node:assert/strict';
import { startLlamaCppPython, startVllm } from '../../scripts/rig/heavy-servers';
import { readGauge } from '../../src/core/runtimes/gauges';
import { afterTest } from '../support/cleanup';
import { cliJson, startCli } from '../support/cli';
import { eventually } from '../support/waiting';

describe('real vLLM and llama-cpp-python', function () {
  this.timeout(900_000);

  it('identifies vLLM, reads its queue, and counts the tokens that it counts', async () => {
    const { url, stop } = await startVllm();
    afterTest(stop);
    const [{ badge, models, queue }] = (await cliJson(['discover', '--url', url])).json.endpoints;
    assert.deepEqual([badge, models[0].id, queue], ['vLLM', 'gpt2', { running: 0, queued: 0 }]);

    const { call } = (await cliJson(['chat', 'Once upon a time', '--url', url, '--max-tokens', '12'])).json;
    const metrics = await (await fetch(`${url}/metrics`)).text();
    const counted = ['prompt', 'generation'].map((kind) => readGauge(metrics, `vllm:${kind}_tokens_total`));
    assert.deepEqual([call.inputTokens, call.outputTokens], counted);

    const small = ['--input-tokens', '32', '--output-tokens', '16', '--requests', '4', '--concurrency', '2'];
    const [step] = (await cliJson(['bench', '--url', url, ...small])).json.steps;
    assert.deepEqual(
      step.calls.map(({ outputTokens }) => outputTokens),
      [16, 16, 16, 16],
    );
  });

  it('identifies llama-cpp-python without cutting a running reply, and lists it when asked', async () => {
    const { url, stop } = await startLlamaCppPython();
    afterTest(stop);
    const chat = startCli([
      'chat',
      'Write a long story about a dragon, in ten chapters.',
      '--url',
      url,
      '--model',
      'smol',
      '--max-tokens',
      '150',
    ]);
    chat.child.stdin.end();
    await eventually(() => assert.notEqual(chat.output.stdout, ''));
    const [{ badge, models }] = (await cliJson(['discover', '--url', url])).json.endpoints;
    assert.deepEqual([badge, models, chat.child.exitCode], ['llama-cpp-python', [], null]);
    assert.equal((await chat.done).status, 0);
    assert.equal((await cliJson(['models', '--url', url])).json.models[0].model.id, 'smol');
  });
});

import assert from 'node:assert/strict';
import { symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { installTestModel } from '../../scripts/rig/model-installs';
import { startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { transferModel } from '../../src/core/manage/ollama-models';
import { afterTest, scratchFolder } from '../support/cleanup';
import { cli, cliJson } from '../support/cli';
import { askServer } from '../support/real-figures';
import { startRegistry } from '../support/registry';

describe('managing models on real Ollama', () => {
  let ollama;
  beforeEach(async () => {
    ollama = await startOllama({ models: [] });
    afterTest(ollama.stop);
    await run('create', 'smol', await installTestModel());
  });

  const attempt = (...args: string[]) => cli([...args, '--url', ollama.url]);
  async function run(...args: string[]) {
    const { status, stdout, stderr } = await attempt(...args);
    assert.equal(status, 0, stderr);
    return stdout;
  }
  const names = async () => (await askServer(`${ollama.url}/api/tags`)).models.map(({ name }) => name).sort();

  it('creates from a GGUF file and from a Modelfile, and shows what it made', async () => {
    const folder = scratchFolder();
    symlinkSync(await installTestModel(), path.join(folder, 'my weights.gguf'));
    const rest = 'SYSTEM """Be\r\nbrief."""\r\nPARAMETER num_ctx 512\r\nLICENSE Apache-2.0\r\n';
    for (const [name, from] of [
      ['by-path', './my weights.gguf'],
      ['by-name', 'smol'],
    ]) {
      writeFileSync(path.join(folder, 'Modelfile'), `\uFEFFFROM ${from}\r\n${rest}`);
      await run('create', name, path.join(folder, 'Modelfile'));
      const { system, parameters } = await askServer(`${ollama.url}/api/show`, { model: name });
      assert.deepEqual([system, /num_ctx\s+(\d+)/.exec(parameters)[1]], ['Be\nbrief.', '512']);
    }
    assert.match(await run('show', '--model', 'by-path'), /llama · 135M · Q4_1[^]*Licence\n {2}Apache-2.0/);
    assert.match(await run('models', 'path', '--max-params', '1'), /^by-path:latest .* 135M +Q4_1 .* 8,192/m);
    assert.match(await run('chat', 'Hi', '--model', 'by-path', '--max-tokens', '4'), /\w/);
  });

  it('copies, and deletes only once confirmed, naming the size', async () => {
    await run('copy', 'smol', 'twin');
    assert.match((await attempt('delete', 'twin')).stderr, /deletes twin:latest \(9\d(\.\d)? MB\).*--yes/);
    assert.deepEqual(await names(), ['smol:latest', 'twin:latest']);
    await run('delete', 'twin', '--yes');
    assert.deepEqual(await names(), ['smol:latest']);
  });

  it('pushes, and resumes a cancelled pull where it stopped', async () => {
    const registry = await startRegistry();
    const name = `${registry.host}/me/smol:latest`;
    await run('copy', 'smol', name);
    await run('push', `http://${name}`);
    assert.ok(registry.stored.has('me/smol:latest'));
    for (const each of await names()) await run('delete', each, '--yes');

    registry.stallAt = 30e6;
    const abort = new AbortController();
    const onProgress = ({ layers }) => layers.some(({ completed }) => completed >= 30e6) && abort.abort();
    await assert.rejects(
      transferModel('pull', { url: ollama.url }, `http://${name}`, { signal: abort.signal, onProgress }),
      { code: 'cancelled' },
    );
    assert.deepEqual(await names(), []);

    registry.stallAt = Infinity;
    await run('pull', `http://${name}`);
    assert.deepEqual([await names(), Math.max(...registry.ranges)], [[name], 30e6]);

    const { status, stderr } = await attempt('pull', `http://${registry.host}/me/missing`);
    assert.deepEqual([status, /Check the model's name/.test(stderr)], [1, true], stderr);
  });

  it('preloads with a context size and a keep-alive, and keeps loaded', async () => {
    const loaded = async () => {
      const [{ context_length, expires_at }] = (await askServer(`${ollama.url}/api/ps`)).models;
      return [context_length, Math.round((Date.parse(expires_at) - Date.now()) / 60_000)];
    };
    await run('load', '--context-size', '1024', '--keep-alive', '30m');
    assert.deepEqual(await loaded(), [1024, 30]);
    await run('load', '--keep-alive', 'forever');
    const [context, minutes] = await loaded();
    assert.deepEqual([context, minutes > 1e6], [1024, true]);
  });
});

describe('embedding on real servers', () => {
  for (const [name, start, route, read] of [
    [
      'Ollama',
      () => startOllama({ embedding: 'embedder' }),
      '/api/embed',
      (json) => [json.embeddings[0], json.prompt_eval_count],
    ],
    [
      'llama.cpp',
      () => startLlamaCpp({ args: ['--embeddings', '--pooling', 'mean'] }),
      '/v1/embeddings',
      (json) => [json.data[0].embedding, json.usage.prompt_tokens],
    ],
  ] as const) {
    it(`gives the vectors and token count of ${name}, and benchmarks by batch size`, async () => {
      const { url, stop } = await start();
      afterTest(stop);
      const texts = ['a small cat', 'a small cat', 'Quarterly revenue fell by 4%.'];
      const { json } = await cliJson(['embed', ...texts, '--url', url]);
      const [vector, tokens] = read(await askServer(url + route, { model: 'embedder', input: texts }));
      assert.deepEqual([json.dimensions, json.call.inputTokens], [576, tokens]);
      assert.ok(json.vectors[0].every((value, index) => Math.abs(value - vector[index]) < 0.02));
      assert.ok(json.similarity[0][1] > 0.995 && json.similarity[0][2] < json.similarity[0][1]);

      const { json: run } = await cliJson([
        'embedding',
        '--url',
        url,
        '--batch',
        '1,4',
        '--requests',
        '3',
        '--input-tokens',
        '16',
      ]);
      assert.deepEqual([run.status, run.steps.map(({ requests }) => requests.ok)], ['complete', [3, 3]]);
    });
  }
});

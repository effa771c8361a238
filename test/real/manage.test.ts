import assert from 'node:assert/strict';
import { symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { startOllama } from '../../scripts/rig/model-servers';
import { usesOlderServers } from '../../scripts/rig/server-installs';
import { installTestModel } from '../../scripts/rig/test-models';
import { transferModel } from '../../src/core/models/ollama-models';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { afterTest, scratchFolder } from '../support/cleanup';
import { cli } from '../support/cli';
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
    assert.match(await run('show', '--model', 'by-path'), /gpt2 · 126M · Q8_0[^]*Licence\n {2}Apache-2.0/);
    const [, context] = /^by-path:latest .* 126M +Q8_0 +154\sMB +(\S+)/m.exec(
      await run('models', 'path', '--max-params', '1'),
    );
    // The older Ollama does not list a model's context size.
    assert.equal(context, usesOlderServers() ? '–' : '8,192');
    assert.match(await run('chat', 'Hi', '--model', 'by-path', '--max-tokens', '4'), /\w/);
  });

  it('copies, and deletes only once confirmed, naming the size', async () => {
    await run('copy', 'smol', 'twin');
    assert.match((await attempt('delete', 'twin')).stderr, /deletes twin:latest \(154 MB\).*--yes/);
    assert.deepEqual(await names(), ['smol:latest', 'twin:latest']);
    await run('delete', 'twin', '--yes');
    assert.deepEqual(await names(), ['smol:latest']);
  });

  const running = async () => (await askServer(`${ollama.url}/api/ps`)).models.map(({ name }) => name);

  it('unloads a model before it deletes or replaces it, but not for the sake of its twin', async () => {
    const other = await installTestModel('minilm');
    await run('create', 'other', other);
    await run('copy', 'smol', 'twin');
    await run('load', '--model', 'smol');
    await run('delete', 'twin', '--yes');
    assert.deepEqual(await running(), ['smol:latest']);

    for (const removal of [
      ['delete', 'twin'],
      ['copy', 'other', 'twin'],
      ['create', 'twin', other],
    ]) {
      await run('unload', '--all');
      await run('copy', 'smol', 'twin', '--yes');
      await run('load', '--model', 'twin');
      await run(...removal, '--yes');
      assert.deepEqual(await running(), [], removal[0]);
    }
  });

  it('asks before it replaces a model, under each name that Ollama takes for it', async () => {
    await run('create', 'other', await installTestModel('minilm'));
    for (const name of ['library/smol', 'SMOL:Latest', 'registry.ollama.ai/library/smol:latest']) {
      assert.match((await attempt('copy', 'other', name)).stderr, /replaces the model smol:latest.*--yes/);
      await run('copy', 'other', name, '--yes');
      assert.deepEqual(await names(), ['other:latest', 'smol:latest']);
    }
  });

  it('does not show a model as loaded when one made from it holds another context size', async () => {
    const modelfile = path.join(scratchFolder(), 'Modelfile');
    writeFileSync(modelfile, 'FROM smol\nPARAMETER num_ctx 512\n');
    await run('create', 'short', modelfile);
    await run('load', '--model', 'short');
    const { models } = await inspectEndpoint({ url: ollama.url });
    assert.deepEqual(Object.fromEntries(models.map(({ id, loaded }) => [id, loaded])), {
      'short:latest': true,
      'smol:latest': false,
    });

    // The server's own word: a plain call to smol replaces the copy.
    await askServer(`${ollama.url}/api/generate`, { model: 'smol', stream: false });
    assert.deepEqual(await running(), ['smol:latest']);
  });

  it('pushes, and resumes a cancelled pull where it stopped', async () => {
    const registry = await startRegistry();
    const name = `${registry.host}/me/minilm:latest`;
    // Small enough for Ollama to download in one part.
    await run('create', name, await installTestModel('minilm'));
    await run('push', `http://${name}`);
    assert.ok(registry.stored.has('me/minilm:latest'));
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

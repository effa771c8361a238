import assert from 'node:assert/strict';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { rememberLoaded } from '../../src/core/runtimes/loaded-state';
import { changeModel, describeLoad, describeUnload, unloadAll } from '../../src/core/runtimes/model-control';
import { reply } from '../support/fake-server';
import { fakeLmStudio, fakeOllama } from '../support/stateful-runtimes';

async function connect({ url }: { url: string }) {
  const endpoint = await inspectEndpoint({ url });
  return {
    change: (action, name: string, options = {}) => changeModel(action, { url }, endpoint, name, options),
    remember: () => rememberLoaded({ url }, endpoint),
    models: async () => (await inspectEndpoint({ url })).models,
  };
}

describe('putting back what was loaded', () => {
  for (const keepAlive of [-1, 3600]) {
    it(`restores Ollama's context size and a keep-alive of ${keepAlive} after a cold start`, async () => {
      const server = await fakeOllama({ a: {}, b: {} });
      const { change, remember } = await connect(server);
      await change('load', 'a', { contextLength: 6144, keepAliveSeconds: keepAlive });
      const state = await remember();
      await change('unload', 'a');
      await change('load', 'a', { contextLength: 6144 });
      assert.deepEqual([state.unrestorable, await state.restore('a')], [[], []]);
      const [copy] = server.loaded();
      assert.equal(copy.context, 6144);
      assert.ok(keepAlive < 0 ? copy.keepAlive === -1 : copy.keepAlive > 3500 && copy.keepAlive <= 3600);
    });
  }

  it('does not turn the last seconds of a keep-alive into the keep-alive', async () => {
    const server = await fakeOllama({ a: {} }, { defaultKeepAlive: 86_400 });
    const { change, remember } = await connect(server);
    await change('load', 'a', { keepAliveSeconds: 900 });
    const state = await remember();
    await change('unload', 'a');
    await state.restore('a');
    assert.equal(server.loaded()[0].keepAlive, 86_400);
  });

  it('unloads a model that was not loaded, and loads the one that it pushed out', async () => {
    const server = await fakeOllama({ a: {}, b: {} });
    const { change, remember } = await connect(server);
    await change('load', 'a', { contextLength: 512 });
    const [before, state] = [server.loaded(), await remember()];
    await change('unload', 'a');
    await change('load', 'b');
    await state.restore('b');
    assert.deepEqual(server.loaded(), before);
  });

  it('puts a model back on the GPU after a run that moved it off', async () => {
    const server = await fakeOllama({ a: {} });
    const { change, remember, models } = await connect(server);
    await change('load', 'a');
    const state = await remember();
    server.use({ model: 'a', options: { num_gpu: 0 }, keep_alive: undefined });
    assert.equal((await models())[0].gpuShare, 0);
    await state.restore('a');
    assert.equal((await models())[0].gpuShare, 1);
  });

  it('sends nothing where nothing has changed', async () => {
    const server = await fakeOllama({ a: {} });
    const { change, remember } = await connect(server);
    await change('load', 'a', { contextLength: 512, keepAliveSeconds: 3600 });
    await (await remember()).restore('a');
    assert.equal(server.posts().length, 1);
  });

  it('gives a shared copy back to the name that held it', async () => {
    const server = await fakeOllama({ a: {}, twin: { weights: 'a' } });
    const { change, remember } = await connect(server);
    await change('load', 'a', { contextLength: 512, keepAliveSeconds: -1 });
    const [before, state] = [server.loaded(), await remember()];
    await change('unload', 'twin');
    await change('load', 'twin');
    await state.restore('twin');
    assert.deepEqual(server.loaded(), before);
  });

  it("restores LM Studio's load settings, and says first what it cannot", async () => {
    const config = { context_length: 9000, flash_attention: true, eval_batch_size: 256 };
    const server = await fakeLmStudio([{ id: 'mine', config: { ...config, parallel: 2 } }]);
    const { change, remember } = await connect(server);
    const state = await remember();
    assert.match(state.unrestorable.join('\n'), /"mine" would come back as a\.\n.*parallel predictions.*now 2/);
    await change('unload', 'a');
    await change('load', 'a');
    assert.deepEqual(await state.restore('a'), []);
    assert.deepEqual(server.copies, [{ id: 'a', config }]);
  });

  it("keeps a copy's other settings when it gets a new context size on LM Studio", async () => {
    const server = await fakeLmStudio([{ id: 'a', config: { context_length: 9000, flash_attention: true } }]);
    await (await connect(server)).change('load', 'a', { contextLength: 512 });
    assert.deepEqual(server.copies, [{ id: 'a', config: { context_length: 512, flash_attention: true } }]);
  });

  it('reports what failed, and goes on with the rest', async () => {
    const server = await fakeOllama({ a: {}, b: {} });
    const { change, remember } = await connect(server);
    for (const name of ['a', 'b']) await change('load', name);
    const state = await remember();
    for (const name of ['a', 'b']) await change('unload', name);
    const generate = server.routes['/api/generate'] as ReturnType<typeof reply>;
    server.routes['/api/generate'] = (response, request) =>
      (request.body.model === 'a' ? reply(500, { error: 'out of memory' }) : generate)(response, request);
    assert.match((await state.restore('a')).join('\n'), /^Could not load a again afterwards\. .*out of memory.*$/);
    assert.equal(server.loaded()[0].name, 'b');
  });
});

describe('models that share weights on Ollama', () => {
  const family = { a: {}, long: { weights: 'a', numCtx: 32_768 }, other: {}, twin: { weights: 'a' } };

  it('are loaded together, unless one asks for another context size', async () => {
    const server = await fakeOllama(family);
    const { change, models } = await connect(server);
    await change('load', 'a');
    assert.deepEqual(
      (await models()).map(({ id, loaded, memoryBytes, sharesCopyOf }) => [id, loaded, memoryBytes, sharesCopyOf]),
      [
        ['a', true, 6e9, undefined],
        ['long', false, null, undefined],
        ['other', false, null, undefined],
        ['twin', true, null, 'a'],
      ],
    );
    assert.equal(server.paths().filter((path) => path === '/api/show').length, 4, 'each is asked about once');
  });

  it("are not loaded together when the holder's Modelfile sets the context size", async () => {
    const { change, models } = await connect(await fakeOllama(family));
    await change('load', 'long');
    assert.deepEqual(
      (await models()).filter(({ loaded }) => loaded).map(({ id }) => id),
      ['long'],
    );
  });

  it('load and unload under either name', async () => {
    const server = await fakeOllama(family);
    const { change } = await connect(server);
    await change('load', 'a');
    assert.equal(describeLoad(await change('load', 'twin')), 'twin is already loaded. It shares one copy with a.');
    assert.equal(describeUnload([await change('unload', 'twin')]), 'Unloaded twin (one copy with a) and freed 6.0 GB.');
    assert.deepEqual(server.loaded(), []);
  });

  it('count once when all are unloaded', async () => {
    const { url, use } = await fakeOllama(family);
    use({ model: 'twin', options: {}, keep_alive: undefined });
    const changes = await unloadAll({ url }, await inspectEndpoint({ url }), {});
    assert.equal(describeUnload(changes), 'Unloaded twin (one copy with a) and freed 6.0 GB.');
  });

  it('keep their keep-alive through a new context size, and the other way round', async () => {
    const server = await fakeOllama(family);
    const { change } = await connect(server);
    await change('load', 'a', { keepAliveSeconds: -1 });
    await change('load', 'twin', { contextLength: 512 });
    assert.deepEqual(server.loaded(), [{ name: 'twin', context: 512, keepAlive: -1 }]);
    await change('load', 'a', { keepAliveSeconds: 60 });
    assert.deepEqual(server.loaded(), [{ name: 'twin', context: 512, keepAlive: 60 }]);
  });
});

import assert from 'node:assert/strict';
import { startLiteLlm, startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { afterTest } from '../support/cleanup';
import { cli, cliJson } from '../support/cli';
import { itOnNewest } from '../support/mocha';
import { eventually } from '../support/waiting';

async function succeed(args: string[]) {
  const { status, json, stderr } = await cliJson(args);
  assert.equal(status, 0, `${args.join(' ')}: ${JSON.stringify(json)} ${stderr}`);
  return json;
}

const modelsOn = async (url: string) => (await succeed(['discover', '--url', url])).endpoints[0].models;

async function assertSetsThinking(url: string, api: string, settings: string[]) {
  for (const thinking of settings) {
    const target = ['--url', url, '--model', 'thinker', '--api', api];
    const { reasoning, text } = await succeed([
      'chat',
      'Go on.',
      '--max-tokens',
      '12',
      '--thinking',
      thinking,
      ...target,
    ]);
    assert.deepEqual([reasoning !== '', text !== ''], [thinking !== 'off', thinking === 'off'], `${api}, ${thinking}`);
  }
}

describe('leaving real Ollama as it was found', () => {
  let server;
  const on = (model: string) => ['--url', server.url, '--model', model];
  const post = (route: string, body: object) =>
    fetch(server.url + route, { method: 'POST', body: JSON.stringify({ ...body, stream: false }) }).then((reply) =>
      reply.json(),
    );
  /** Ollama's own account, with the hours that are left. */
  const running = async () =>
    (await (await fetch(`${server.url}/api/ps`)).json()).models.map(({ name, context_length, expires_at }) => {
      const hours = Math.round((Date.parse(expires_at) - Date.now()) / 3_600_000);
      return [name, context_length, hours > 1e4 ? 'forever' : hours];
    });

  before(async () => {
    server = await startOllama({ models: ['thinker', 'minilm'] });
    await post('/api/create', { model: 'twin', from: 'thinker', system: 'Be brief.' });
    await post('/api/create', { model: 'wide', from: 'thinker', parameters: { num_ctx: 1024 } });
  });
  afterEach(() => cli(['unload', '--all', '--url', server.url]));
  after(() => server?.stop());

  for (const [keepAlive, left] of [
    ['forever', 'forever'],
    ['3h', 3],
  ] as const) {
    it(`keeps a context size and a keep-alive of ${keepAlive} through our own calls`, async () => {
      await succeed(['load', ...on('thinker'), '--context-size', '6144', '--keep-alive', keepAlive]);
      const chat = ['chat', '--max-tokens', '4'];
      for (const command of [
        [...chat, 'Hi'],
        [...chat, '--interactive'],
        ['doctor'],
        [...chat, 'Hi', '--api', 'openai'],
      ]) {
        assert.equal((await cli([...command, ...on('thinker')], {}, 'Hi\nAgain\n')).status, 0, command.join(' '));
        assert.deepEqual(await running(), [['thinker:latest', 6144, left]], command.join(' '));
      }
    });
  }

  it('keeps them for a model that embeds', async () => {
    await succeed(['load', ...on('minilm'), '--context-size', '128', '--keep-alive', '3h']);
    await succeed(['embed', 'a cat', ...on('minilm')]);
    assert.deepEqual(await running(), [['minilm:latest', 128, 3]]);
  });

  it('loads and unloads models that share weights, and shows their one copy', async () => {
    await succeed(['load', ...on('thinker'), '--context-size', '512']);
    const loaded = async () =>
      (await modelsOn(server.url)).filter((model) => model.loaded).map(({ id, sharesCopyOf }) => [id, sharesCopyOf]);
    assert.deepEqual(await loaded(), [
      ['thinker:latest', undefined],
      ['twin:latest', 'thinker:latest'],
    ]);
    assert.deepEqual((await succeed(['load', ...on('twin')])).sharedWith, ['thinker:latest']);
    await succeed(['chat', 'Hi', '--max-tokens', '4', ...on('twin')]);
    assert.deepEqual(await running(), [['thinker:latest', 512, 0]]);
    assert.equal((await succeed(['unload', ...on('twin')])).changed, true);
    assert.deepEqual(await running(), []);

    await succeed(['load', ...on('twin')]);
    assert.equal((await succeed(['load', ...on('wide')])).changed, true);
    assert.deepEqual(await running(), [['wide:latest', 1024, 0]]);
  });

  for (const api of ['native', 'openai', 'responses', 'anthropic']) {
    it(`sets thinking on its ${api} API`, () => assertSetsThinking(server.url, api, ['off', 'on', 'low']));
  }
});

describe('real llama.cpp, as its source describes it', () => {
  it('sets thinking on its three APIs, and refuses an effort that the template ignores', async () => {
    const server = await startLlamaCpp({ model: 'thinker' });
    afterTest(server.stop);
    for (const api of ['openai', 'responses', 'anthropic']) await assertSetsThinking(server.url, api, ['off', 'on']);
    assert.match((await cli(['chat', 'Hi', '--thinking', 'low', '--url', server.url])).stderr, /Choose from: on, off/);
  });

  it("wakes a router's sleeping model on load", async () => {
    const server = await startLlamaCpp({ router: true, args: ['--sleep-idle-seconds', '2'] });
    afterTest(server.stop);
    await succeed(['load', '--url', server.url]);
    await eventually(async () => assert.equal((await modelsOn(server.url))[0].condition, 'sleeping'));
    assert.equal((await succeed(['load', '--url', server.url])).changed, true);
  });

  itOnNewest('is not taken for a billed model behind LiteLLM', async () => {
    const server = await startLlamaCpp();
    afterTest(server.stop);
    const gateway = await startLiteLlm(server.url);
    afterTest(gateway.stop);
    assert.deepEqual(
      (await modelsOn(gateway.url)).map(({ id, cloud }) => [id, cloud]),
      [['smol', false]],
    );
  });
});

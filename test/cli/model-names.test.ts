import assert from 'node:assert/strict';
import { cli } from '../support/cli';
import { savedAs } from '../support/datasets';
import { fakeServer, reply, stream } from '../support/fake-server';
import { ollamaRoutes } from '../support/runtime-fixtures';

async function startOllama() {
  const done = stream(['{"status":"success"}\n'], 'application/x-ndjson');
  const names = ['base:latest', 'mine:latest', 'me/tuned:v1', 'hub.example:5000/team/big:latest'];
  const server = await fakeServer({
    ...ollamaRoutes(names),
    '/api/copy': reply(200, {}),
    '/api/create': done,
    '/api/pull': done,
  });
  const changes = () => server.posts().filter(({ path }) => path !== '/api/show');
  return { changes, run: (...args: string[]) => cli([...args, '--url', server.url]) };
}

describe("a name that one of Ollama's models has", () => {
  it('is asked about by copy, create and pull, however it is spelt', async () => {
    const { run, changes } = await startOllama();
    const modelfile = savedAs('Modelfile', 'FROM base');
    const cases = [
      ['mine:latest', 'copy', 'base', 'library/mine'],
      ['mine:latest', 'create', 'registry.ollama.ai/library/MINE:latest', modelfile],
      ['mine:latest', 'pull', 'https://registry.ollama.ai/library/mine'],
      ['mine:latest', 'pull', 'mine:local'],
      ['me/tuned:v1', 'copy', 'base', 'registry.ollama.ai/Me/tuned:V1'],
      ['hub.example:5000/team/big:latest', 'pull', 'http://hub.example:5000/team/big'],
    ];
    for (const [replaced, ...args] of cases) {
      const { status, stderr } = await run(...args);
      assert.ok(stderr.includes(`This replaces the model ${replaced} `), stderr);
      assert.equal(status, 2);
    }
    assert.match((await run('copy', 'mine', 'library/mine', '--yes')).stderr, /is the model mine:latest itself/);
    assert.deepEqual(changes(), []);
    assert.equal((await run('pull', 'library/mine', '--yes')).status, 0);
  });

  it('is told apart from the same name in another namespace, registry or tag', async () => {
    const { run } = await startOllama();
    for (const name of ['me/mine', 'hub.example/library/mine', 'mine:v2'])
      assert.equal((await run('copy', 'base', name)).status, 0, name);
  });
});

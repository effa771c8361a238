import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { scratchFolder } from '../support/cleanup';
import { cli, cliJson } from '../support/cli';
import { fakeServer, quickSimulator, reply } from '../support/fake-server';
import { modelKeys, writeGguf } from '../support/gguf';
import { ollamaRoutes } from '../support/runtime-fixtures';

const GIB = 2 ** 30;
const smallFile = () => writeGguf(modelKeys(), [['all', 25_000_000]]);

describe('llm-lens fit', () => {
  it('forecasts a file, for people and for scripts', async () => {
    const flags = ['fit', smallFile(), '--context-size', '32k', '--parallel', '2', '--memory', '6 GiB'];
    const [{ stdout }, { json, status }] = await Promise.all([cli(flags), cliJson([...flags, '--cache-type', 'Q8_0'])]);
    assert.match(stdout, /KV cache +8.6 GB\n +The rest \(an estimate\)/);
    assert.match(
      stdout,
      /It does not fit.*\n.*23,296 tokens in each slot.\n.*: --cache-type-k q8_0 --cache-type-v q8_0/,
    );
    assert.deepEqual([status, json.cacheBytes, json.fits, json.maxContext], [0, 4.25 * GIB, true, 43_776]);
  });

  it('refuses wrong usage and a bad file, each with its status', async () => {
    const file = smallFile();
    const cases: [string[], number, RegExp][] = [
      [[file, '--memory', '0'], 2, /--memory/],
      [[file, '--parallel', '300'], 2, /1 to 256/],
      [[file, '--cache-type', 'q3'], 2, /f16, q8_0 or q4_0/],
      [[file, '--model', 'm'], 2, /either a file/],
      [[__filename], 1, /not a GGUF file/],
    ];
    for (const [args, status, message] of cases) {
      const result = await cli(['fit', ...args]);
      assert.equal(result.status, status);
      assert.match(result.stderr, message);
    }
    const { json } = await cliJson(['fit', '--url', (await quickSimulator()).url, '--model', 'simulated-small']);
    assert.equal(json.error.code, 'unsupported');
  });

  it('asks Ollama for its lists only where it withholds one, and takes the context from the Modelfile', async () => {
    const heads = [8, 0, 8, 0];
    const server = await fakeServer({
      ...ollamaRoutes(['m']),
      '/api/show': (response, seen) => {
        const keys = { block_count: 4, 'attention.head_count_kv': seen.body.verbose ? heads : null };
        return reply(200, { model_info: modelKeys('deci', keys), parameters: 'num_ctx    8192' })(response, seen);
      },
    });
    const { json } = await cliJson(['fit', '--url', server.url, '--memory', '8GB']);
    assert.deepEqual([json.contextSize, json.cacheBytes, json.weightsBytes], [8192, 2 ** 26, 5.2e9]);
    assert.deepEqual(json.assumed, ['parallel', 'cacheType']);
    assert.deepEqual(
      server.posts().map(({ path, body }) => [path, body.verbose]),
      [
        ['/api/show', false],
        ['/api/show', true],
      ],
    );
  });

  it('uses the visible GPUs that nvidia-smi reports, and a run records its name', async function () {
    if (process.platform !== 'linux') {
      console.log('    Skipped, as the stand-in for nvidia-smi is a script for Linux:');
      this.skip();
    }
    const folder = scratchFolder();
    writeFileSync(path.join(folder, 'nvidia-smi'), '#!/bin/sh\necho "Made-up GPU, 2048, 1536"\n', { mode: 0o755 });
    const env = { PATH: folder };
    const { json } = await cliJson(['fit', smallFile()], env);
    assert.deepEqual([json.verdict, json.room.gpuBytes], ['spills', GIB / 2]);
    const [first, second] = ['First, 24576, 24576, GPU-aa', 'Second, 8192, 8192, GPU-bb'];
    const two = scratchFolder();
    writeFileSync(path.join(two, 'nvidia-smi'), `#!/bin/sh\necho "${first}"\necho "${second}"\n`, { mode: 0o755 });
    const one = (await cliJson(['fit', smallFile()], { PATH: two, CUDA_VISIBLE_DEVICES: '1' })).json;
    assert.equal(one.room.gpuBytes, 7 * GIB);
    assert.match(one.notes.at(-1), /CUDA_VISIBLE_DEVICES=1 .* counted: Second/);
    const short = ['--model', 'simulated-small', '--requests', '1', '--warmup', '0', '--output-tokens', '2'];
    const run = await cliJson(['bench', '--url', (await quickSimulator({ loadMs: 0 })).url, ...short], env);
    assert.equal(run.json.client.gpu, 'Made-up GPU');
  });
});

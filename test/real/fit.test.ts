import assert from 'node:assert/strict';
import { mkdtempSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { startLlamaCpp, startOllama, startServer } from '../../scripts/rig/model-servers';
import { runPython } from '../../scripts/rig/python';
import { installLlamaServer, usesOlderServers } from '../../scripts/rig/server-installs';
import { installTestModel } from '../../scripts/rig/test-models';
import { CACHE_TYPES, forecast, processBytes } from '../../src/core/fit/forecast';
import { readFileSource } from '../../src/core/fit/sources/file';
import { afterTest, scratchFolder } from '../support/cleanup';
import { cliJson } from '../support/cli';
import { askServer } from '../support/real-figures';

const MIB = 2 ** 20;
const LAYOUTS = 'llama gemma3 gemma4 gpt-oss deepseek2 qwen35 lfm2 granitehybrid nemotron_h mamba2'.split(' ');
const SHAPES = {
  small: '--layers 7 --window 300',
  sharded: '--layers 17 --window 1500 --tensors-per-shard 90',
};

/** `source` is `-m FILE`, or `--models-dir FOLDER` for a router. */
async function serve(source: string[], args: string, env = {}) {
  const server = await startServer(async (port, folder) => ({
    program: await installLlamaServer(),
    args: [...source, ...`--host 127.0.0.1 --port ${port} -t 1 -lv 4 --no-warmup ${args}`.trim().split(' ')],
    env: { LLAMA_CACHE: folder, ...env },
    ready: '/health',
  }));
  afterTest(server.stop);
  return server;
}

/** The log rounds each figure to 0.01 MiB. */
async function assertAsLogged(cacheBytes: number, server, what: string) {
  // Older builds also log a trial, in which they see what fits.
  const lastLoad = (await server.readLog()).split('llama_context: constructing').at(-1);
  const sizes = [...lastLoad.matchAll(/llama_(?:kv_cache|memory_recurrent): size = +([\d.]+) MiB/g)];
  const logged = sizes.reduce((total, [, size]) => total + Number(size), 0);
  assert.ok(logged > 0.5, `${what}: the server logged no cache`);
  assert.ok(
    Math.abs(cacheBytes / MIB - logged) <= 0.0051 * sizes.length,
    `${what}: ${cacheBytes / MIB}, not ${logged} MiB`,
  );
}

function needsVariables(test: Mocha.Context) {
  if (process.platform !== 'win32') return;
  console.log("    Skipped, as Windows does not show a process's variables:");
  test.skip();
}

function assertWithinTenth({ forecastBytes, actualBytes }) {
  console.log(`    Forecast ${forecastBytes} bytes, and found ${actualBytes}:`);
  assert.ok(Math.abs(forecastBytes / actualBytes - 1) < 0.1);
}

describe('a forecast, against what real llama-server allocates', () => {
  let folder: string;
  const fileOf = (shape: string, layout: string) =>
    path.join(
      folder,
      shape,
      readdirSync(path.join(folder, shape))
        .sort()
        .find((name) => name.startsWith(layout)),
    );
  before(async () => {
    folder = mkdtempSync(path.join(tmpdir(), 'llm-lens-layouts-'));
    for (const [shape, args] of Object.entries(SHAPES))
      await runPython('layouts.cache_layouts', path.join(folder, shape), ...args.split(' '));
  });
  after(() => rmSync(folder, { recursive: true }));

  for (const [index, layout] of LAYOUTS.entries()) {
    it(`has the cache of ${layout}, for each cache type`, async () => {
      const cases = [
        ['sharded', 5000, 1],
        ['small', 3000, 5],
        ['sharded', 700, 3],
      ] as const;
      for (const [at, [shape, contextSize, parallel]] of cases.entries()) {
        const cacheType = CACHE_TYPES[(index + at) % CACHE_TYPES.length];
        const file = fileOf(shape, layout);
        const server = await serve(
          ['-m', file],
          `-fit off -c ${contextSize * parallel} -np ${parallel} -ctk ${cacheType} -ctv ${cacheType}`,
        );
        const { cacheBytes } = forecast((await readFileSource(file)).footprint, { contextSize, parallel, cacheType });
        await assertAsLogged(cacheBytes, server, `${shape}, ${parallel} × ${contextSize}, ${cacheType}`);
      }
    });
  }

  it("follows a running server's own slots, windows and batch", async () => {
    for (const args of ['-c 9000', '-c 9000 -np 4 -ub 1024', '-c 9000 -np 2 --swa-full -ctk q8_0 -ctv q8_0']) {
      const server = await serve(['-m', fileOf('small', 'gemma3')], `-fit off ${args}`);
      await assertAsLogged((await cliJson(['fit', '--url', server.url])).json.cacheBytes, server, args);
    }
  });

  for (const layout of ['gemma3', 'qwen35']) {
    it(`has the size of a checkpoint of ${layout}`, async () => {
      const server = await serve(['-m', fileOf('small', layout)], '-fit off -c 2048 -np 1 --ctx-checkpoints 3');
      await askServer(`${server.url}/completion`, { prompt: Array(1200).fill(5), n_predict: 1 });
      const sizes = [...(await server.readLog()).matchAll(/created context checkpoint \d of 3 .*size = ([\d.]+) MiB/g)];
      const logged = 3 * Number(sizes.at(-1)?.[1]);
      const forecastMib = (await cliJson(['fit', '--url', server.url])).json.checkpointBytes / MIB;
      assert.ok(Math.abs(forecastMib / logged - 1) < 0.02, `${forecastMib}, not ${logged} MiB`);
    });
  }
});

describe("a forecast, against a real server's own settings", () => {
  const fit = async (...args: string[]) => (await cliJson(['fit', '--url', ...args])).json;

  it('has one cache type for keys and another for values, and more than the trained context', async () => {
    const server = await serve(['-m', await installTestModel()], '-fit off -c 10240 -np 1 -ctk q8_0 -ctv q4_0');
    const { cacheBytes, assumed } = await fit(server.url);
    await assertAsLogged(cacheBytes, server, 'mixed types');
    if (process.platform !== 'win32') assert.deepEqual(assumed, []);
  });

  it("has llama-server's variables, unless a flag goes over one", async function () {
    needsVariables(this);
    const variables = { CTX_SIZE: '3072', N_PARALLEL: '4', CACHE_TYPE_K: 'q5_1', CACHE_TYPE_V: 'f32' };
    const env = Object.fromEntries(Object.entries(variables).map(([name, value]) => [`LLAMA_ARG_${name}`, value]));
    const server = await serve(['-m', await installTestModel()], '-fit off -ctv q8_0', env);
    await assertAsLogged((await fit(server.url)).cacheBytes, server, 'variables');
  });

  for (const args of ['', '-np 2 -fit off']) {
    it(`has the trained context on a router without --ctx-size ${args}`, async () => {
      const folder = scratchFolder();
      symlinkSync(await installTestModel(), path.join(folder, 'smol.gguf'));
      const server = await serve(['--models-dir', folder], args);
      const { cacheBytes, loaded } = await fit(server.url, '--model', 'smol');
      assert.equal(loaded, null);
      await cliJson(['load', '--url', server.url, '--model', 'smol']);
      await assertAsLogged(cacheBytes, server, args);
    });
  }

  it("marks a router's context as assumed where it depends on a build that the server does not name", async () => {
    const folder = scratchFolder();
    symlinkSync(await installTestModel(), path.join(folder, 'smol.gguf'));
    const server = await serve(['--models-dir', folder], '-np 2');
    const before = await fit(server.url, '--model', 'smol');
    await cliJson(['load', '--url', server.url, '--model', 'smol']);
    const after = await fit(server.url, '--model', 'smol');
    await assertAsLogged(after.cacheBytes, server, 'two slots');
    assert.equal(after.contextSize, usesOlderServers() ? 4096 : 8192);
    assert.ok(before.contextSize === after.contextSize || before.assumed.includes('contextSize'));
  });

  it("has Ollama's variables", async function () {
    needsVariables(this);
    const env = { OLLAMA_NUM_PARALLEL: '3', OLLAMA_CONTEXT_LENGTH: '1024' };
    const own = process.env;
    process.env = { ...own, ...env, OLLAMA_FLASH_ATTENTION: '1', OLLAMA_KV_CACHE_TYPE: 'q8_0' };
    const server = await startOllama().finally(() => (process.env = own));
    afterTest(server.stop);
    const before = await fit(server.url);
    await cliJson(['load', '--url', server.url, '--model', 'smol']);
    for (const { cacheBytes } of [before, await fit(server.url)]) await assertAsLogged(cacheBytes, server, 'Ollama');
  });
});

describe('the forecast for a real model', () => {
  const ofFile = async (...flags: string[]) => (await cliJson(['fit', await installTestModel(), ...flags])).json;

  it('is within 10% of what llama-server holds, before and after a call that fills a batch', async function () {
    if (process.platform !== 'linux') {
      console.log("    Skipped, as a process's memory is read only on Linux:");
      this.skip();
    }
    const server = await startLlamaCpp();
    afterTest(server.stop);
    const ask = async () => (await cliJson(['fit', '--url', server.url])).json.loaded;
    const idle = await ask();
    assert.deepEqual([idle.contextSize, idle.parallel, idle.measuredBy], [2048, 2, 'system']);
    // The system gives a process the pages of its buffers for computing only once it writes to them.
    const { footprint } = await readFileSource(await installTestModel());
    const untouched = forecast(footprint, idle).restBytes - processBytes(footprint);
    assertWithinTenth({ ...idle, forecastBytes: idle.forecastBytes - untouched });
    await cliJson(['chat', '--url', server.url, '--max-tokens', '2', 'word '.repeat(600)]);
    assertWithinTenth(await ask());
  });

  it("is read through llama.cpp's router, which loads nothing", async () => {
    const server = await startLlamaCpp({ router: true });
    afterTest(server.stop);
    const { json } = await cliJson(['fit', '--url', server.url, '--model', 'smol']);
    assert.equal(json.totalBytes, (await ofFile('--context-size', '2048', '--parallel', '2')).totalBytes);
    assert.equal((await cliJson(['discover', '--url', server.url])).json.endpoints[0].models[0].loaded, false);
  });

  it('is read through Ollama, which loads nothing, and is then shown beside its report', async () => {
    const server = await startOllama();
    afterTest(server.stop);
    const target = ['--url', server.url, '--model', 'smol'];
    const { json } = await cliJson(['fit', ...target]);
    assert.deepEqual([json.totalBytes, json.loaded], [(await ofFile()).totalBytes, null]);
    assert.deepEqual((await (await fetch(`${server.url}/api/ps`)).json())['models'], []);

    await cliJson(['load', ...target, '--context-size', '3072']);
    const { loaded } = (await cliJson(['fit', ...target])).json;
    // The older release reports less than the weights alone take, so its process is measured in its place.
    const older = process.platform === 'linux' ? 'system' : null;
    assert.deepEqual([loaded.contextSize, loaded.measuredBy], [3072, usesOlderServers() ? older : 'server']);
    if (loaded.measuredBy) assertWithinTenth(loaded);
  });
});

// What a forecast takes from a server's flags and variables. test/real/fit.test.ts holds it against the servers' logs.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { answerFor } from '../../src/core/fit/answer';
import { footprintOf } from '../../src/core/fit/footprint';
import { forecastBasisOf } from '../../src/core/fit/forecast-basis';
import { givenRoom } from '../../src/core/fit/room';
import { changeSettings, usualSettings } from '../../src/core/fit/settings';
import type { ModelSource } from '../../src/core/fit/source';
import { gpuPlacesIn, growthLimitsIn, optionsIn, settingsIn } from '../../src/core/fit/sources/llamacpp-options';
import { configureOllama } from '../../src/core/fit/sources/ollama-settings';
import { describeModel, type Endpoint } from '../../src/core/runtimes/endpoint';
import { modelKeys } from '../support/gguf';

const GIB = 2 ** 30;
const footprint = footprintOf('m', {
  values: new Map(Object.entries(modelKeys())) as never,
  tensors: [{ name: 'all', bytes: 5 * GIB }],
});
const options = (args: string, variables = {}) => optionsIn(args.split(' '), variables);

describe("llama-server's settings", () => {
  it('are read from its flags, which go over its variables', () => {
    assert.deepEqual(settingsIn({}, null), { parallel: 4, unified: true, cacheType: 'f16' });
    const variables = { LLAMA_ARG_CTX_SIZE: '1', LLAMA_ARG_CACHE_TYPE_V: 'q5_1', LLAMA_ARG_SWA_FULL: 'on' };
    assert.deepEqual(settingsIn(options('--ctx_size 8192 -np 4 -ctk q8_0 -ub 1024 -b 768', variables), 4), {
      ...{ parallel: 4, contextSize: 2048, batchSize: 768, fullWindows: true },
      ...{ cacheType: 'q8_0', valueCacheType: 'q5_1' },
    });
    assert.equal(settingsIn(options('-np 2 -no-kvu', { LLAMA_ARG_KV_UNIFIED: '1' }), 2).unified, undefined);
    assert.deepEqual(growthLimitsIn(options('-ctxcp 0 -cram -1')), { checkpoints: 0, promptCacheBytes: null });
  });

  it('say which GPUs it uses', () => {
    const places = ['-c 1', '-ngl 0', '-dev none', '-dev CUDA1,CUDA2', '-sm none -mg 1', '-dev CUDA2 -sm none'];
    assert.deepEqual(
      places.map((args) => gpuPlacesIn(options(args))),
      [undefined, [], [], [1, 2], [1], [2]],
    );
  });

  it('give a forecast that is a number, whatever they hold', () => {
    const flag = fc.constantFrom('-c', '-np', '-ctk', '-ctv', '-ub', '-b', '-fa', '-ctxcp', '-cram', '-kvu');
    const word = fc.oneof(flag, fc.constantFrom('-1', '0', '3', 'q4_0', 'off', 'constructor'), fc.string());
    fc.assert(
      fc.property(fc.array(word), (args) => {
        const given = optionsIn(args, {});
        const source: ModelSource = {
          ...{ footprint, runtime: 'llamacpp', residentBytes: null, notes: [] },
          ...{ configured: settingsIn(given, null), growthLimits: growthLimitsIn(given) },
        };
        const { totalBytes, checkpointBytes } = answerFor(source, usualSettings(source), givenRoom(GIB));
        assert.ok(totalBytes > 5 * GIB && checkpointBytes === 0);
      }),
    );
  });

  it('have a context that is shortened for a GPU, if none is given', () => {
    const source: ModelSource = {
      ...{ footprint, runtime: 'llamacpp', residentBytes: null, notes: [] },
      ...{ configured: { contextSize: 131_072 }, automaticContext: 'fitted' },
    };
    const endpoint = { url: 'http://localhost:1', runtime: 'llamacpp', models: [] } as unknown as Endpoint;
    const pool = { totalBytes: 12 * GIB, freeBytes: 12 * GIB };
    const on = (gpus) => {
      const basis = forecastBasisOf(source, endpoint, describeModel('m'), {
        machine: { ram: pool, gpus },
        givenBytes: undefined,
      });
      const { contextSize, verdict } = answerFor(basis.source, basis.settings, basis.room);
      return [contextSize, verdict];
    };
    assert.deepEqual(on([]), [131_072, 'does-not-fit']);
    assert.deepEqual(on([{ name: 'a', maker: 'nvidia', sharesRam: false, ...pool }]), [47_616, 'fits']);
  });
});

describe("Ollama's settings", () => {
  function sourceWith(
    variables: object | null,
    { family = 'llama', version = '0.40.4', runner = '', logged = undefined } = {},
  ): ModelSource {
    const subject = { endpoint: { version } as Endpoint, model: describeModel('m', { family }) };
    const processes = { server: variables && { variables }, runner: runner ? { args: runner.split(' ') } : null };
    const configured = configureOllama(subject, footprint, {}, processes as never, logged);
    return { footprint, runtime: 'ollama', residentBytes: null, notes: [], ...configured };
  }
  const brief = (source: ModelSource) => {
    const { contextSize, parallel, cacheType, assumed } = usualSettings(source);
    return [contextSize, parallel, cacheType, assumed.join()];
  };
  const VARIABLES = { OLLAMA_NUM_PARALLEL: '"3"', OLLAMA_KV_CACHE_TYPE: 'Q8_0', OLLAMA_CONTEXT_LENGTH: '16384' };

  it('are read from its variables or its runner, and are otherwise marked as assumed', () => {
    assert.deepEqual(brief(sourceWith(VARIABLES)), [16_384, 3, 'q8_0', '']);
    assert.deepEqual(brief(sourceWith(VARIABLES, { version: '0.24.0' })), [16_384, 3, 'f16', 'cacheType']);
    assert.deepEqual(brief(sourceWith(null)), [4096, 1, 'f16', 'contextSize,parallel,cacheType']);
    const runner = '-c 8192 -np 2 --cache-type-k q4_0 --cache-type-v q4_0';
    assert.deepEqual(brief(sourceWith(null, { runner })), [4096, 2, 'q4_0', 'contextSize']);
  });

  it('are read from its log where its variables are hidden', () => {
    const settings = {
      OLLAMA_NUM_PARALLEL: '3',
      OLLAMA_KV_CACHE_TYPE: 'q8_0',
      OLLAMA_CONTEXT_LENGTH: '0',
      OLLAMA_FLASH_ATTENTION: 'false',
    };
    assert.deepEqual(brief(sourceWith(null, { logged: { settings, defaultContext: 8192 } })), [8192, 3, 'q8_0', '']);
  });

  it('are no longer assumed once the user gives them', () => {
    const source = sourceWith(null);
    const wanted = changeSettings(usualSettings(source), { contextSize: 2048 });
    assert.match(answerFor(source, wanted, givenRoom(GIB)).notes[0], /^This assumes 1 slot and the cache type f16\./);
  });

  it('have one slot for the families that get no more', () => {
    for (const family of ['qwen35', 'qwen3vl', 'lfm2', 'nemotron_h']) {
      const source = sourceWith(VARIABLES, { family });
      const answer = answerFor(source, changeSettings(usualSettings(source), { parallel: 4 }), givenRoom(6 * GIB));
      assert.deepEqual([brief(source)[1], answer.parallel, answer.kvBytes], [1, 1, (17 / 16) * GIB]);
      assert.doesNotMatch(JSON.stringify(answer.remedies), /NUM_PARALLEL/);
      assert.match(answer.notes[0], /one slot/);
    }
  });

  it('leave out a weak built-in GPU unless it is enabled', () => {
    const builtIn = (variables, version?: string) => sourceWith(variables, { version }).gpuChoice.builtIn;
    assert.deepEqual(
      [builtIn(null), builtIn({ OLLAMA_IGPU_ENABLE: '1' }), builtIn({ OLLAMA_IGPU_ENABLE: 'false' })],
      ['strong', undefined, 'none'],
    );
    assert.deepEqual([builtIn({}, '0.24.0'), builtIn({ OLLAMA_VULKAN: '1' }, '0.24.0')], ['strong', undefined]);
  });
});

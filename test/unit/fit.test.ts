// test/real/fit.test.ts holds the formulas against llama-server. These cover what no tiny model or CPU can show.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { answerFor } from '../../src/core/fit/answer';
import { compareLoaded } from '../../src/core/fit/comparison';
import { describeComparison, summarizeAnswer } from '../../src/core/fit/fit-facts';
import { footprintOf } from '../../src/core/fit/footprint';
import { CACHE_TYPES, forecast, type FitSettings } from '../../src/core/fit/forecast';
import { givenRoom, roomOn, runsHere, type AvailableMemory } from '../../src/core/fit/room';
import { memoryUseOf, forecastBasisOf, roomFor } from '../../src/core/fit/forecast-basis';
import { usualSettings } from '../../src/core/fit/settings';
import type { ModelSource } from '../../src/core/fit/source';
import { judgeFit } from '../../src/core/fit/verdict';
import { describeModel, type Endpoint } from '../../src/core/runtimes/endpoint';
import { modelKeys } from '../support/gguf';

const [MIB, GIB] = [2 ** 20, 2 ** 30];
const ONE_SLOT: FitSettings = { contextSize: 32_768, parallel: 1, cacheType: 'f16' };

function source(architecture = 'llama', keys = {}, tensors = [{ name: 'all', bytes: 5 * GIB }]): ModelSource {
  const values = new Map(Object.entries(modelKeys(architecture, keys))) as never;
  const footprint = footprintOf('m', { values, tensors });
  return { footprint, runtime: 'llamacpp', configured: {}, residentBytes: null, notes: [] };
}
const cacheMib = (architecture: string, keys = {}) =>
  forecast(source(architecture, keys).footprint, ONE_SLOT).cacheBytes / MIB;
const onGpu = (gpu: number, ram: number): AvailableMemory => ({
  source: 'machine',
  gpuBytes: gpu * GIB,
  totalBytes: (gpu + ram) * GIB,
});

describe('the cache of an architecture', () => {
  // A layer takes 128 MiB for the whole context, and 1 MiB for each 256 cells.
  const window = { 'attention.sliding_window': 1024 };
  const CASES: [string, object, number][] = [
    ['llama', {}, 32 * 128],
    ['phi3', window, 32 * 128],
    ['glm4moe', { nextn_predict_layers: 1 }, 31 * 128],
    ['gemma2', {}, 16 * 128 + 16 * 18],
    ['gemma3', {}, 32 * 128],
    ['gemma3n', window, 4 * 128 + 16 * 6],
    ['gptoss', window, 16 * 128 + 16 * 6],
    ['llama4', window, 8 * 128 + 24 * 34],
    ['llama4', { 'attention.sliding_window': 0 }, 32 * 128],
    ['cohere2moe', { ...window, block_count: 5 }, 2 * 128 + 3 * 6],
    ['exaone4', window, 32 * 128],
    ['deepseek2', { 'attention.key_length': 192, 'attention.value_length': 128 }, 32 * 160],
    [
      'glm4moelite',
      { 'attention.key_length_mla': 576, 'attention.kv_lora_rank': 512, 'rope.dimension_count': 64 },
      32 * 36,
    ],
    ['rwkv7', { 'wkv.head_size': 62 }, 32],
    ['nomic-bert', {}, 0],
  ];
  for (const [architecture, keys, mebibytes] of CASES)
    it(`${architecture} ${Object.keys(keys).join(', ')}`, () => assert.equal(cacheMib(architecture, keys), mebibytes));

  it('is a marked guess where it is unknown, and no guess without heads', () => {
    const answer = answerFor(source('novel', window), ONE_SLOT, givenRoom(24 * GIB));
    assert.deepEqual([answer.isGuess, answer.cacheBytes], [true, 4 * GIB]);
    assert.match(summarizeAnswer(answer)[0], /^As a guess/);
    assert.match(answer.notes[0], /"novel" is unknown/);
    assert.throws(() => source('novel', { 'attention.head_count': 0 }), { code: 'unsupported' });
  });

  it('is not quantised where llama.cpp would refuse to', () => {
    const odd = source('phi2', { 'attention.key_length': 80 });
    assert.throws(() => answerFor(odd, { ...ONE_SLOT, cacheType: 'q8_0' }, givenRoom(GIB)), /Use f16/);
    assert.doesNotMatch(JSON.stringify(answerFor(odd, ONE_SLOT, givenRoom(8 * GIB)).remedies), /q\d_0/);
  });
});

describe('whether a model fits', () => {
  it('is told apart from spilling, and from not fitting at all', () => {
    const verdicts = [onGpu(10, 8), onGpu(8, 8), onGpu(4, 4)].map((room) => answerFor(source(), ONE_SLOT, room));
    assert.deepEqual(
      verdicts.map(({ verdict, fits }) => [verdict, fits]),
      [
        ['fits', true],
        ['spills', false],
        ['does-not-fit', false],
      ],
    );
  });

  it('leaves lookup tables in RAM', () => {
    const tensors = [
      { name: 'per_layer_token_embd.weight', bytes: 2 * GIB },
      { name: 'rest', bytes: 3 * GIB },
    ];
    assert.equal(answerFor(source('llama', {}, tensors), ONE_SLOT, onGpu(8, 8)).verdict, 'fits');
  });

  it("gives the cheapest change first, in the runtime's own words", () => {
    const settings = (model: ModelSource, wanted: object, room: AvailableMemory) =>
      answerFor(model, { ...ONE_SLOT, ...wanted }, room).remedies.map(({ setting }) => setting);
    assert.deepEqual(settings(source(), { parallel: 3 }, givenRoom(13.5 * GIB)), [
      '--cache-type-k q8_0 --cache-type-v q8_0',
      '--ctx-size 65536 --parallel 2',
      '--ctx-size 67584 --parallel 3',
      '--cache-type-k q4_0 --cache-type-v q4_0',
      null,
    ]);
    const ollama: ModelSource = { ...source(), runtime: 'ollama' };
    assert.deepEqual(settings(ollama, {}, givenRoom(8 * GIB)).slice(0, 2), [
      'OLLAMA_FLASH_ATTENTION=1 OLLAMA_KV_CACHE_TYPE=q8_0',
      'num_ctx 22784',
    ]);
    const experts = Array.from({ length: 32 }, (_, layer) => ({ name: `blk.${layer}.ffn_up_exps.weight`, bytes: GIB }));
    assert.equal(settings(source('qwen3moe', {}, experts), {}, onGpu(24, 32))[0], '--n-cpu-moe 13');
  });

  it('has a largest context that fits, with the next step not fitting, and remedies that all work', () => {
    const wanted = fc.record({
      contextSize: fc.integer({ min: 1, max: 131_072 }),
      parallel: fc.integer({ min: 1, max: 8 }),
      cacheType: fc.constantFrom(...CACHE_TYPES),
      unified: fc.boolean(),
    });
    const models = fc.constantFrom(source(), source('gemma3', { 'attention.sliding_window': 1000 }));
    fc.assert(
      fc.property(models, wanted, fc.integer({ min: 40, max: 300 }), (model, settings, tenths) => {
        const room = onGpu(tenths / 10, 8);
        const fits = (change: object) => judgeFit(model.footprint, { ...settings, ...change }, room) === 'fits';
        const { maxContext, remedies } = answerFor(model, settings, room);
        assert.ok(maxContext === 0 || fits({ contextSize: maxContext }));
        assert.ok(maxContext === 131_072 || !fits({ contextSize: maxContext + 256 }));
        assert.ok(remedies.every(({ change }) => !change || fits(change)));
      }),
    );
  });

  it('stops at the trained context on Ollama, as Ollama does', () => {
    const ask = (runtime) => answerFor({ ...source(), runtime }, { ...ONE_SLOT, contextSize: 2 ** 18 }, givenRoom(GIB));
    assert.deepEqual([ask('ollama').cacheBytes, ask('llamacpp').cacheBytes], [16 * GIB, 32 * GIB]);
  });
});

describe('the room for a model', () => {
  const pool = (total: number, free: number) => ({ totalBytes: total * GIB, freeBytes: free * GIB });
  const card = { name: 'a', maker: 'nvidia' as const, ...pool(24, 10), sharesRam: false };
  const machine = { ram: pool(32, 20), gpus: [card] };

  it('is what is free, less a margin on each GPU, and shared memory counts once', () => {
    assert.deepEqual(roomOn({ ...machine, gpus: [card, card] }), onGpu(18, 20));
    assert.deepEqual(roomOn({ ...machine, gpus: [{ ...card, sharesRam: true }] }), onGpu(9, 11));
  });

  it('includes what Ollama would unload, and its default context follows the GPU', () => {
    const other = describeModel('other', { loaded: true, memoryBytes: 8 * GIB, gpuShare: 0.75 });
    const ollama: ModelSource = { ...source(), runtime: 'ollama' };
    assert.deepEqual(roomFor(ollama, { models: [other] } as Endpoint, describeModel('m'), machine), onGpu(15, 22));
    assert.equal(usualSettings(ollama, describeModel('m'), machine).contextSize, 32_768);
  });

  it('is unknown on another machine until it is given, and says when a GPU is in use that cannot be read', () => {
    const model = describeModel('m', { loaded: true, memoryBytes: 8 * GIB, gpuShare: 0.75 });
    const on = (host: string) =>
      ({ url: `http://${host}`, runtime: 'ollama', status: 'online', models: [model] }) as Endpoint;
    const found = { machine, givenBytes: undefined };
    assert.deepEqual(
      [forecastBasisOf(source(), on('far'), model, found).room, memoryUseOf(on('far'), found)],
      [null, null],
    );
    assert.deepEqual(forecastBasisOf(source(), on('far'), model, { machine, givenBytes: GIB }).room, givenRoom(GIB));
    const use = { kind: 'GPU', totalBytes: 24 * GIB, usedBytes: 14 * GIB, heldBytes: 6 * GIB, gpuNames: ['a'] };
    assert.deepEqual(memoryUseOf(on('localhost'), found), use);
    const blind = { ...found, machine: { ...machine, gpus: [] } };
    assert.match(forecastBasisOf(source(), on('localhost'), model, blind).source.notes[0], /only the RAM is counted/);
  });

  it('is on this machine only for a loopback address', () => {
    const hosts = ['localhost', '127.0.0.2', '[::1]', '192.168.1.5', 'gpu-box', 'localhost.example.com'];
    const found = hosts.map((host) => runsHere({ url: `http://${host}:1`, runtime: 'ollama' }));
    assert.deepEqual(found, [true, true, true, false, false, false]);
  });

  it("is not compared with a process's RAM where there is a GPU", () => {
    const loaded = describeModel('m', { loaded: true, contextLength: 4096 });
    const describe = (gpus) =>
      describeComparison(compareLoaded({ ...source(), residentBytes: 8e9 }, loaded, { ...machine, gpus }));
    assert.match(describe([]), /forecast 6.1 GB .*holds 8.0 GB.*24% under/);
    assert.match(describe([card]), /does not report its memory/);
  });
});

describe('what a server reports of a loaded model', () => {
  const ollama: ModelSource = { ...source(), runtime: 'ollama', residentBytes: 9.9e9 };
  const machine = { ram: { totalBytes: 32 * GIB, freeBytes: GIB }, gpus: [] };
  const compare = (memoryBytes: number, configured = {}) => {
    const model = describeModel('m', { loaded: true, contextLength: 32_768, memoryBytes, gpuShare: 0 });
    return compareLoaded({ ...ollama, configured }, model, machine);
  };

  it('is not believed if it cannot hold the weights and the cache', () => {
    for (const bytes of [4 * GIB, 6 * GIB]) {
      const { measuredBy, actualBytes, impossibleBytes } = compare(bytes);
      assert.deepEqual([measuredBy, actualBytes, impossibleBytes], ['system', 9.9e9, bytes]);
    }
    assert.match(describeComparison(compare(4 * GIB)), /process holds 9.9 GB.*reports 4.3 GB, which is too little/);
  });

  it('is believed if a smaller cache than the assumed one explains it', () => {
    assert.equal(compare(6.5 * GIB, { assumed: ['cacheType'] }).measuredBy, 'server');
    assert.equal(compare(9 * GIB).measuredBy, 'server');
  });
});

describe('what grows in RAM during use', () => {
  const growthLimits = { checkpoints: 32, promptCacheBytes: 8 * GIB };
  const windowed = { ...source('gemma3', { 'attention.sliding_window': 1024 }), growthLimits };

  it('is named with its size, and with a limit where there is no room for it', () => {
    // 27 layers keep a window, which takes 4 MiB in each.
    const roomy = answerFor(windowed, { ...ONE_SLOT, parallel: 2 }, givenRoom(24 * GIB));
    assert.deepEqual([roomy.checkpointBytes, roomy.mayOutgrow], [64 * 108 * MIB, false]);
    assert.match(roomy.notes[0], /64 checkpoints in RAM, which can take 7.2 GB more\.$/);
    const tight = answerFor(windowed, ONE_SLOT, givenRoom(7 * GIB));
    assert.deepEqual([tight.fits, tight.mayOutgrow], [true, true]);
    assert.match(tight.notes[0], /--ctx-checkpoints 9\.$/);
  });

  it('has no checkpoints for a cache that can be rewound', () => {
    const plain = answerFor({ ...source(), growthLimits }, ONE_SLOT, givenRoom(24 * GIB));
    assert.deepEqual([plain.checkpointBytes, plain.notes], [0, []]);
    assert.equal(answerFor(windowed, { ...ONE_SLOT, fullWindows: true }, givenRoom(24 * GIB)).checkpointBytes, 0);
  });

  it('names the prompt cache only where the RAM is too small for it', () => {
    const notes = (ram: number) => answerFor({ ...source(), growthLimits }, ONE_SLOT, onGpu(10, ram)).notes.join();
    assert.match(notes(2), /earlier prompts in RAM, up to 8.6 GB.*--cache-ram \d+/);
    assert.equal(notes(32), '');
  });
});

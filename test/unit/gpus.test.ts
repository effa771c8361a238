// No GPU has run these readers. Their input here is written by hand, in the form of each maker's tool or driver.
import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { readContainerMemory } from '../../src/core/fit/container';
import { parseAmdCard, parseAppleGpu, parseNvidiaSmi, parseVmStat } from '../../src/core/fit/gpus';
import { nameGpus, readAmd } from '../../src/core/fit/machine';
import { usableBy } from '../../src/core/fit/visible-gpus';
import { scratchFolder } from '../support/cleanup';

const GIB = 2 ** 30;
const pool = (total: number, free: number) => ({ totalBytes: total * GIB, freeBytes: free * GIB });
const ram = pool(48, 20);

describe('the memory of a GPU', () => {
  it('is read from nvidia-smi, also where it is the RAM, and not from its errors', () => {
    const gpus = parseNvidiaSmi('NVIDIA RTX A5000, 24576, 23552\r\nNVIDIA RTX A5000, 24576, 1024\r\n', ram);
    assert.deepEqual(gpus[1], { name: 'NVIDIA RTX A5000', maker: 'nvidia', ...pool(24, 1), sharesRam: false });
    assert.equal(nameGpus({ ram, gpus }), '2 × NVIDIA RTX A5000');
    assert.deepEqual(parseNvidiaSmi('NVIDIA GB10, [N/A], [N/A]\n', ram), [
      { name: 'NVIDIA GB10', maker: 'nvidia', ...ram, sharesRam: true },
    ]);
    for (const text of ['No devices were found', 'A100, [Insufficient Permissions], [Insufficient Permissions]', ''])
      assert.deepEqual(parseNvidiaSmi(text, ram), []);
  });

  it("is read from AMD's files, passing over connectors and other makers' cards", async () => {
    const folder = scratchFolder();
    const card = { device: '0x744c', mem_info_vram_total: 24 * GIB, mem_info_vram_used: 2 * GIB };
    const builtIn = { mem_info_vram_total: GIB / 2, mem_info_gtt_total: 16 * GIB, mem_info_gtt_used: GIB };
    for (const [name, files] of Object.entries({
      card0: { device: '0x9a49' },
      card1: card,
      'card1-DP-1': card,
      card2: builtIn,
    })) {
      mkdirSync(path.join(folder, name, 'device'), { recursive: true });
      for (const [file, value] of Object.entries(files))
        writeFileSync(path.join(folder, name, 'device', file), `${value}\n`);
    }
    assert.deepEqual(await readAmd(folder), [
      { name: 'AMD GPU 0x744c', maker: 'amd', ...pool(24, 22), sharesRam: false },
      { name: 'AMD GPU', maker: 'amd', ...pool(16, 15), sharesRam: true, builtIn: 'weak' },
    ]);
  });

  it("is a share of the RAM on Apple's chips, unless Metal or a setting gives the limit", () => {
    const registry = `+-o AGXAcceleratorG16X  <class AGXAcceleratorG16X, id 0x1000003d1, registered, matched, active>
    {
      "PerformanceStatistics" = {"In use system memory (driver)"=0,"Device Utilization %"=3,"In use system memory"=${GIB}}
      "model" = "Apple M4 Pro"
    }`;
    const facts = { registry, wiredLimit: '0\n', metalLimit: '', release: '24.6.0' };
    const limit = (changed: object, total = 32) =>
      parseAppleGpu({ ...facts, ...changed }, pool(total, 8))[0].totalBytes;
    assert.deepEqual(parseAppleGpu(facts, ram), [
      { name: 'Apple M4 Pro', maker: 'apple', ...pool(36, 35), sharesRam: true },
    ]);
    assert.equal(limit({}, 24), 16 * GIB);
    // As llama.cpp logs them on macOS 26, in MB.
    assert.deepEqual(
      [24, 32, 48, 64].map((total) => Math.round(limit({ release: '25.1.0' }, total) / 1e6)),
      [19_070, 26_801, 40_201, 55_663],
    );
    assert.equal(limit({ metalLimit: '25000000000\n' }), 25e9);
    assert.equal(limit({ metalLimit: 'undefined\n' }, 24), 16 * GIB);
    assert.equal(limit({ wiredLimit: '28672\n' }), 28 * GIB);
    assert.deepEqual(parseAppleGpu({ ...facts, registry: '+-o IntelAccelerator' }, ram), []);
  });

  it("leaves macOS's cached files out of the RAM in use", () => {
    const text = `Mach Virtual Memory Statistics: (page size of 16384 bytes)
Pages free:                                5000.
Pages wired down:                           200.
Pages purgeable:                             10.
File-backed pages:                        90000.
Anonymous pages:                           1000.
Pages stored in compressor:                 700.
Pages occupied by compressor:                50.`;
    assert.deepEqual([parseVmStat(text), parseVmStat('')], [1240 * 16_384, null]);
  });
});

describe('the GPUs that a server uses', () => {
  const cards = parseNvidiaSmi('A, 24576, 100, GPU-aa11\nB, 8192, 100, GPU-bb22\nC, 8192, 100, GPU-cc33\n', ram);
  const amd = (device: string, vram: number) =>
    parseAmdCard({ device, mem_info_vram_total: `${vram * GIB}`, mem_info_gtt_total: `${16 * GIB}` });
  const used = (gpus, choice: object, isOnGpu = false) =>
    usableBy({ ram, gpus }, { variables: {}, ...choice }, isOnGpu)
      .machine.gpus.map(({ name }) => name)
      .join();

  it('are those that its variables leave visible', () => {
    const lists = { 0: 'A', '2, 0': 'C,A', 'GPU-bb': 'B', '1,7,0': 'B', '-1': '', '': '' };
    for (const [list, names] of Object.entries(lists))
      assert.equal(used(cards, { variables: { CUDA_VISIBLE_DEVICES: list } }), names, list);
    assert.equal(used(cards, { variables: { CUDA_VISIBLE_DEVICES: '1,2' }, places: [1] }), 'C');
    const radeons = [amd('0x1', 8), amd('0x2', 8), amd('0x3', 8)];
    assert.equal(
      used(radeons, { variables: { ROCR_VISIBLE_DEVICES: '1,2', HIP_VISIBLE_DEVICES: '1' } }),
      'AMD GPU 0x3',
    );
  });

  it('are each counted once, whatever a variable holds', () =>
    fc.assert(
      fc.property(fc.array(fc.oneof(fc.constantFrom('0', '1', '2', 'GPU-a', ' 1'), fc.string())), (entries) => {
        const choice = { variables: { CUDA_VISIBLE_DEVICES: entries.join() } };
        const { machine, notes } = usableBy({ ram, gpus: cards }, choice);
        assert.equal(new Set(machine.gpus).size, machine.gpus.length);
        assert.equal(notes.length, machine.gpus.length < cards.length ? 1 : 0);
      }),
    ));

  it('leave out a Radeon 780M on Ollama, however much RAM is set aside for it', () => {
    for (const vram of [0.5, 4, 16]) {
      const gpus = [amd('0x15bf', vram)];
      assert.deepEqual(
        [used(gpus, { builtIn: 'strong' }), used(gpus, { builtIn: 'strong' }, true), used(gpus, {})],
        ['', 'AMD GPU 0x15bf', 'AMD GPU 0x15bf'],
      );
      assert.equal(used([...gpus, cards[0]], {}), 'A');
    }
    assert.equal(used([amd('0x1586', 0.5)], { builtIn: 'strong' }), 'AMD GPU 0x1586');
  });
});

describe("a container's memory", () => {
  function read(files: Record<string, string | number>) {
    const root = scratchFolder();
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
      writeFileSync(path.join(root, name), `${text}\n`);
    }
    return readContainerMemory(64 * GIB, root);
  }

  it('is its limit less what it uses, also when the limit is on a group above', async () => {
    const found = await read({
      'proc/self/cgroup': '0::/pod/app',
      'sys/fs/cgroup/pod/memory.max': 8 * GIB,
      'sys/fs/cgroup/pod/memory.current': 7 * GIB,
      'sys/fs/cgroup/pod/app/memory.max': 'max',
    });
    assert.deepEqual(found, pool(8, 1));
  });

  it('counts cached files as free, in both versions of control groups', async () => {
    const found = await Promise.all([
      read({
        'proc/self/cgroup': '0::/',
        'sys/fs/cgroup/memory.max': 8 * GIB,
        'sys/fs/cgroup/memory.current': 7 * GIB,
        'sys/fs/cgroup/memory.stat': `anon ${4 * GIB}\ninactive_file ${2 * GIB}\nactive_file ${GIB}`,
      }),
      read({
        'proc/self/cgroup': '5:cpu,cpuacct:/docker/a\n4:memory:/docker/a',
        'sys/fs/cgroup/memory/memory.limit_in_bytes': 8 * GIB,
        'sys/fs/cgroup/memory/memory.usage_in_bytes': 7 * GIB,
        'sys/fs/cgroup/memory/memory.stat': `inactive_file 0\ntotal_inactive_file ${3 * GIB}`,
      }),
    ]);
    assert.deepEqual(found, [pool(8, 4), pool(8, 4)]);
  });
});

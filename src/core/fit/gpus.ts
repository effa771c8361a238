// What each maker's tool or driver says of its GPUs.
import type { Gpu, MemoryPool } from './room';

const MIB = 2 ** 20;
const GIB = 2 ** 30;

export const NVIDIA_QUERY = ['--query-gpu=name,memory.total,memory.free,uuid', '--format=csv,noheader,nounits'];

/** In MiB. A GPU that has no memory of its own says "[N/A]" or "[Not Supported]". */
export function parseNvidiaSmi(text: string, ram: MemoryPool): Gpu[] {
  const rows = [...text.matchAll(/^(.+?), *(\d+|\[?N\/A\]?|\[Not Supported\]), *([^,\r\n]+)(?:, *(.*?))?\r?$/gm)];
  return rows.flatMap(([, name = '', total, free, uuid]): Gpu[] => {
    const gpu = { name: name.trim(), maker: 'nvidia' as const, ...(uuid && { uuid }) };
    const [totalBytes, freeBytes] = [Number(total) * MIB, Number(free) * MIB];
    if (Number.isNaN(totalBytes)) return [{ ...gpu, ...ram, sharesRam: true }];
    return totalBytes > 0 && freeBytes >= 0 ? [{ ...gpu, totalBytes, freeBytes, sharesRam: false }] : [];
  });
}

export const AMD_FILES = [
  'mem_info_vram_total',
  'mem_info_vram_used',
  'mem_info_gtt_total',
  'mem_info_gtt_used',
  'mem_info_vram_vendor',
  'product_name',
  'device',
  'unique_id',
] as const;

/** A processor's built-in GPU usually has a token amount of its own, and borrows RAM (the GTT) for the rest. */
const MOST_BUILT_IN_BYTES = 2 * GIB;
/** The firmware can set more RAM aside for one, so they are also known by their PCI device ids. */
const BUILT_IN_IDS = {
  // The Radeon 8050S and 8060S.
  strong: /^0x1586$/,
  // From Vega in the Ryzen 2000 series to the Radeon 890M. The 780M is 15bf or 1900.
  weak: /^0x(1114|13c0|1435|1506|150e|15bf|15c8|15d8|15dd|15e7|1636|1638|163f|164c|164e|1681|1900|1901)$/,
};

/** From the files of one card in sysfs, which count bytes. Null for another maker's card. */
export function parseAmdCard(files: Partial<Record<(typeof AMD_FILES)[number], string>>): Gpu | null {
  const pool = (kind: 'vram' | 'gtt'): MemoryPool => {
    const totalBytes = Number(files[`mem_info_${kind}_total`]) || 0;
    return { totalBytes, freeBytes: Math.max(0, totalBytes - (Number(files[`mem_info_${kind}_used`]) || 0)) };
  };
  if (pool('vram').totalBytes <= 0) return null;
  const [device = '', id] = [files.device?.trim(), files.unique_id?.trim()];
  // Only a card names the maker of its memory.
  const sharesRam = pool('vram').totalBytes <= MOST_BUILT_IN_BYTES && !files.mem_info_vram_vendor;
  const builtIn = BUILT_IN_IDS.strong.test(device) ? 'strong' : (sharesRam || BUILT_IN_IDS.weak.test(device)) && 'weak';
  return {
    // Only server cards have a product name.
    name: files.product_name?.trim() || `AMD GPU ${device}`.trim(),
    maker: 'amd',
    ...pool(sharesRam ? 'gtt' : 'vram'),
    sharesRam,
    ...(id && { uuid: `GPU-${id}` }),
    ...(builtIn && { builtIn }),
  };
}

/** For `osascript`, which every Mac has. It prints the bytes that Metal lets a program use. */
export const METAL_QUERY = [
  '-l',
  'JavaScript',
  '-e',
  "ObjC.import('Metal'); ObjC.bindFunction('MTLCreateSystemDefaultDevice', ['id', []]); String($.MTLCreateSystemDefaultDevice().recommendedMaxWorkingSetSize)",
];

/** What a Mac's tools print. A text is empty if its tool failed. */
export interface MacFacts {
  /** `ioreg` */
  registry: string;
  /** `sysctl iogpu.wired_limit_mb`, which is 0 unless the user has set it. */
  wiredLimit: string;
  /** `osascript` with `METAL_QUERY` */
  metalLimit: string;
  /** The kernel's release, such as 25.1.0. */
  release: string;
}

/** That of macOS 26, which gives Metal a larger share than earlier releases. */
const LARGER_SHARE_KERNEL = 25;

/** As users' logs show it. From macOS 26 on it grows with the RAM. */
function usualMetalShare(ramBytes: number, release: string): number {
  const gibibytes = ramBytes / GIB;
  if (!(parseInt(release) >= LARGER_SHARE_KERNEL)) return gibibytes > 32 ? 3 / 4 : 2 / 3;
  return gibibytes >= 128 ? 0.84 : gibibytes >= 64 ? 0.81 : gibibytes >= 32 ? 0.78 : gibibytes >= 16 ? 0.74 : 2 / 3;
}

export function parseAppleGpu({ registry, wiredLimit, metalLimit, release }: MacFacts, ram: MemoryPool): Gpu[] {
  const name = /"model" = "(Apple [^"]+)"/.exec(registry)?.[1];
  if (!name) return [];
  const usual = ram.totalBytes * usualMetalShare(ram.totalBytes, release);
  const totalBytes = Math.round(Number(wiredLimit) * MIB || Number(metalLimit) || usual);
  const usedBytes = Number(/"In use system memory"=(\d+)/.exec(registry)?.[1] ?? 0);
  return [{ name, maker: 'apple', totalBytes, freeBytes: Math.max(0, totalBytes - usedBytes), sharesRam: true }];
}

/** What Activity Monitor calls Memory Used, from `vm_stat`. Node's own figure counts cached files as used. */
export function parseVmStat(text: string): number | null {
  const pages = (label: string): number => Number(new RegExp(`^${label}: +(\\d+)`, 'm').exec(text)?.[1]);
  const used =
    pages('Anonymous pages') -
    pages('Pages purgeable') +
    pages('Pages wired down') +
    pages('Pages occupied by compressor');
  return used * Number(/page size of (\d+) bytes/.exec(text)?.[1]) || null;
}

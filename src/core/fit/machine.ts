import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import { orElse } from '../base/log';
import { readContainerMemory } from './container';
import { AMD_FILES, METAL_QUERY, NVIDIA_QUERY, parseAmdCard, parseAppleGpu, parseNvidiaSmi, parseVmStat } from './gpus';
import type { Gpu, Machine, MemoryPool } from './room';
import { toolOutput } from '../base/tool-output';
import { usableBy } from './visible-gpus';

/** This machine's memory now, with all its GPUs. It never rejects: a GPU that cannot be read is left out. */
export async function readMachine(): Promise<Machine> {
  const ram = await readRam();
  const gpus =
    process.platform === 'darwin'
      ? await readApple(ram)
      : (await Promise.all([readNvidia(ram), process.platform === 'linux' ? readAmd() : []])).flat();
  return { ram, gpus };
}

/** Such as "2 × NVIDIA GeForce RTX 3090". Null without a GPU. */
export function nameGpus(machine: Machine): string | null {
  const counts = new Map<string, number>();
  for (const { name } of usableBy(machine).machine.gpus) counts.set(name, (counts.get(name) ?? 0) + 1);
  return [...counts].map(([name, count]) => (count > 1 ? `${count} × ${name}` : name)).join(', ') || null;
}

async function readRam(): Promise<MemoryPool> {
  const usedBytes = process.platform === 'darwin' ? parseVmStat(await toolOutput('/usr/bin/vm_stat', [])) : null;
  const container = process.platform === 'linux' ? await readContainerMemory(os.totalmem()) : null;
  const totalBytes = container?.totalBytes ?? os.totalmem();
  const freeBytes = usedBytes === null ? os.freemem() : totalBytes - usedBytes;
  return { totalBytes, freeBytes: Math.min(freeBytes, container?.freeBytes ?? totalBytes) };
}

async function readNvidia(ram: MemoryPool): Promise<Gpu[]> {
  // Found here and run by its full path, because Windows would look in the working folder first. WSL keeps it off PATH.
  const program = [...(process.env.PATH ?? '').split(path.delimiter), '/usr/lib/wsl/lib']
    .filter((folder) => path.isAbsolute(folder))
    .map((folder) => path.join(folder, process.platform === 'win32' ? 'nvidia-smi.exe' : 'nvidia-smi'))
    .find((file) => existsSync(file));
  return program ? parseNvidiaSmi(await toolOutput(program, NVIDIA_QUERY), ram) : [];
}

export async function readAmd(folder = '/sys/class/drm'): Promise<Gpu[]> {
  const cards = (await readdir(folder).catch(orElse([], 'Listing the GPUs', 'debug')))
    .filter((name) => /^card\d+$/.test(name))
    .map((name) => path.join(folder, name, 'device'));
  const gpus = cards.map(async (card) => {
    const files = AMD_FILES.filter((name) => existsSync(path.join(card, name))).map(
      async (name) =>
        [
          name,
          await readFile(path.join(card, name), 'utf8').catch(orElse('', `Reading ${name} of a GPU`, 'debug')),
        ] as const,
    );
    return parseAmdCard(Object.fromEntries(await Promise.all(files)));
  });
  return (await Promise.all(gpus)).filter((gpu) => gpu !== null);
}

/** It changes only with the limit that the user can set, which is read each time. */
let metalQuery: Promise<string> | undefined;

async function readApple(ram: MemoryPool): Promise<Gpu[]> {
  const [registry, wiredLimit] = await Promise.all([
    toolOutput('/usr/sbin/ioreg', ['-r', '-d', '1', '-w', '0', '-c', 'IOAccelerator']),
    toolOutput('/usr/sbin/sysctl', ['-n', 'iogpu.wired_limit_mb']),
  ]);
  const metalLimit = Number(wiredLimit) > 0 ? '' : await (metalQuery ??= toolOutput('/usr/bin/osascript', METAL_QUERY));
  return parseAppleGpu({ registry, wiredLimit, metalLimit, release: os.release() }, ram);
}

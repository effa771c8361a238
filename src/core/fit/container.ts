// The memory limit of a container or a service, from Linux's control groups.
import { readFile } from 'node:fs/promises';
import path from 'node:path';
import { orElse } from '../base/log';
import type { MemoryPool } from './room';

const VERSIONS = [
  { line: /^0::(.*)$/m, folder: '', limit: 'memory.max', used: 'memory.current', prefix: '' },
  {
    line: /^\d+:(?:[^:]*,)?memory(?:,[^:]*)?:(.*)$/m,
    folder: 'memory',
    limit: 'memory.limit_in_bytes',
    used: 'memory.usage_in_bytes',
    prefix: 'total_',
  },
];
type Version = (typeof VERSIONS)[number];

const read = (file: string): Promise<string> => readFile(file, 'utf8').catch(orElse('', `Reading ${file}`, 'debug'));

/** Null unless this process has a limit below the machine's `ramBytes`. */
export async function readContainerMemory(ramBytes: number, root = '/'): Promise<MemoryPool | null> {
  const groups = await read(path.join(root, 'proc/self/cgroup'));
  // A limit on any group above ours holds too. Inside a container, only the topmost folder may exist.
  const found = VERSIONS.flatMap((version) => {
    const names = version.line.exec(groups)?.[1]?.split('/').filter(Boolean) ?? [];
    const top = path.join(root, 'sys/fs/cgroup', version.folder);
    return Array.from({ length: names.length + 1 }, (_, depth) =>
      readGroup(path.join(top, ...names.slice(0, depth)), version),
    );
  });
  const isLimit = (pool: MemoryPool | null): pool is MemoryPool => pool !== null && pool.totalBytes < ramBytes;
  const limited = (await Promise.all(found)).filter(isLimit);
  if (limited.length === 0) return [askNode()].find(isLimit) ?? null;
  return {
    totalBytes: Math.min(...limited.map(({ totalBytes }) => totalBytes)),
    freeBytes: Math.min(...limited.map(({ freeBytes }) => freeBytes)),
  };
}

async function readGroup(folder: string, { limit, used, prefix }: Version): Promise<MemoryPool | null> {
  const totalBytes = Number(await read(path.join(folder, limit)));
  if (!(totalBytes > 0)) return null;
  const [usage, stat] = await Promise.all([read(path.join(folder, used)), read(path.join(folder, 'memory.stat'))]);
  const counted = (name: string): number => Number(new RegExp(`^${prefix}${name} (\\d+)`, 'm').exec(stat)?.[1] ?? 0);
  // Cached files count as used, but the system drops them when it needs the room.
  const usedBytes = Math.max(0, Number(usage) - counted('active_file') - counted('inactive_file'));
  return { totalBytes, freeBytes: Math.max(0, totalBytes - usedBytes) };
}

/** Where the groups' files cannot be read. Node counts cached files as used. */
function askNode(): MemoryPool | null {
  const totalBytes = process.constrainedMemory();
  return totalBytes > 0 ? { totalBytes, freeBytes: process.availableMemory() } : null;
}

// The memory that a model could have.
import type { Endpoint } from '../runtimes/endpoint';
import { sum } from '../stats/summary';

export interface MemoryPool {
  totalBytes: number;
  freeBytes: number;
}

export interface Gpu extends MemoryPool {
  name: string;
  maker: 'nvidia' | 'amd' | 'apple';
  /** Its memory is a part of the RAM. */
  sharesRam: boolean;
  /** By which a variable can name it, such as `GPU-8932f937-…`. */
  uuid?: string;
  /** Set for a GPU that is built into an AMD processor. The strong ones are the Ryzen AI Max series. */
  builtIn?: 'weak' | 'strong';
}

export interface Machine {
  ram: MemoryPool;
  gpus: Gpu[];
}

export interface AvailableMemory {
  /** `given` is a size that the user stated, which counts as one pool and all free. */
  source: 'given' | 'machine';
  /** On the GPUs. Null without one. */
  gpuBytes: number | null;
  /** On the GPUs and in RAM together. */
  totalBytes: number;
}

/** Memory that is in use, and would be freed for the model. */
export interface HeldMemory {
  gpuBytes: number;
  ramBytes: number;
}

/** llama.cpp moves layers to the CPU rather than leave less than this free on a GPU. */
const GPU_MARGIN_BYTES = 2 ** 30;

export const givenRoom = (totalBytes: number): AvailableMemory => ({ source: 'given', gpuBytes: null, totalBytes });

export function poolOf(gpus: MemoryPool[]): MemoryPool {
  return { totalBytes: sum(gpus.map((gpu) => gpu.totalBytes)), freeBytes: sum(gpus.map((gpu) => gpu.freeBytes)) };
}

export function roomOn({ ram, gpus }: Machine, held: HeldMemory = { gpuBytes: 0, ramBytes: 0 }): AvailableMemory {
  const freed = ({ totalBytes, freeBytes }: MemoryPool, bytes: number): number =>
    Math.min(totalBytes, freeBytes + bytes);
  const inRamAlone = freed(ram, held.ramBytes + held.gpuBytes);
  if (gpus.length === 0) return { source: 'machine', gpuBytes: null, totalBytes: inRamAlone };
  const gpuBytes = Math.max(0, freed(poolOf(gpus), held.gpuBytes) - gpus.length * GPU_MARGIN_BYTES);
  return gpus.some(({ sharesRam }) => sharesRam)
    ? { source: 'machine', gpuBytes: Math.min(gpuBytes, inRamAlone), totalBytes: inRamAlone }
    : { source: 'machine', gpuBytes, totalBytes: gpuBytes + freed(ram, held.ramBytes) };
}

/** What a server says that its models hold. */
export function heldBy({ models }: Pick<Endpoint, 'models'>): HeldMemory {
  const gpuBytes = sum(models.map(({ memoryBytes, gpuShare }) => (memoryBytes ?? 0) * (gpuShare ?? 0)));
  return { gpuBytes, ramBytes: sum(models.map(({ memoryBytes }) => memoryBytes ?? 0)) - gpuBytes };
}

/** Whether its models run on this machine, as far as its address tells: a tunnel looks the same. */
export function runsHere({ url, runtime }: Pick<Endpoint, 'url' | 'runtime'>): boolean {
  const isLoopback = /^(.+\.localhost|localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])$/.test(new URL(url).hostname);
  return isLoopback && runtime !== 'simulator' && runtime !== 'litellm';
}

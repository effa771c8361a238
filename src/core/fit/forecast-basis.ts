// A model's memory on its server, and the server's own.
import type { Endpoint, Model } from '../runtimes/endpoint';
import { formatCount } from '../text/format';
import { compareLoaded, type ForecastComparison } from './comparison';
import { forecast, type FitSettings } from './forecast';
import { givenRoom, heldBy, poolOf, roomOn, runsHere, type Machine, type AvailableMemory } from './room';
import { USUAL_CONTEXT, usualSettings } from './settings';
import type { ModelSource } from './source';
import { largestContext } from './verdict';
import { usableBy, type GpuChoice } from './visible-gpus';

/** All that it takes to answer for a model on its server, with these settings or others. */
export interface ForecastBasis {
  source: ModelSource;
  settings: FitSettings;
  /** Null on another machine whose memory was not given. */
  room: AvailableMemory | null;
  loaded: ForecastComparison | null;
}

/** This machine's memory, and what the user gave for the server, which overrides it. */
export interface KnownMemory {
  machine: Machine | undefined;
  givenBytes: number | undefined;
}

export interface MemoryUse {
  kind: 'GPU' | 'RAM' | 'given';
  totalBytes: number;
  usedBytes: number;
  /** The part of `usedBytes` that the server says its models hold. */
  heldBytes: number;
  gpuNames: string[];
}

export function forecastBasisOf(
  source: ModelSource,
  endpoint: Endpoint,
  model: Model,
  memory: KnownMemory,
): ForecastBasis {
  const { givenBytes } = memory;
  const isOnGpu = heldBy(endpoint).gpuBytes > 0;
  const here = memory.machine && runsHere(endpoint) ? usableBy(memory.machine, source.gpuChoice, isOnGpu) : undefined;
  const machine = here?.machine;
  const found = machine ? roomFor(source, endpoint, model, machine) : null;
  const room = givenBytes === undefined ? found : givenRoom(givenBytes);
  const usual = usualSettings(source, model, machine);
  const automatic = model.loaded ? null : automaticContextOf(source, usual, room);

  const unseen = 'This server uses a GPU whose memory cannot be read, so only the RAM is counted.';
  const aboutGpus = isOnGpu && machine?.gpus.length === 0 ? [unseen] : (here?.notes ?? []);
  const notes = [...source.notes, ...(automatic ? [automatic.note] : []), ...(room === found ? aboutGpus : [])];
  return {
    source: { ...source, notes },
    settings: { ...usual, contextSize: automatic?.contextSize ?? usual.contextSize },
    room,
    loaded: compareLoaded(source, model, machine),
  };
}

/** For a file, which no server has settings for. */
export function forecastBasisOfFile(source: ModelSource, { machine, givenBytes }: KnownMemory): ForecastBasis {
  const here = machine && givenBytes === undefined ? usableBy(machine, source.gpuChoice) : undefined;
  return {
    source: { ...source, notes: [...source.notes, ...(here?.notes ?? [])] },
    settings: usualSettings(source),
    room: givenBytes === undefined ? (here ? roomOn(here.machine) : null) : givenRoom(givenBytes),
    loaded: null,
  };
}

/** Without a GPU, llama-server goes by all the RAM and not by what is free, so its shortening is not counted on. */
function automaticContextOf(
  { footprint, automaticContext }: ModelSource,
  settings: FitSettings,
  room: AvailableMemory | null,
): { contextSize: number; note: string } | null {
  if (!automaticContext) return null;
  const trained = settings.contextSize;
  const shortens = automaticContext === 'fitted' && room !== null && room.gpuBytes !== null;
  const fitting = shortens ? Math.max(USUAL_CONTEXT, largestContext(footprint, settings, room)) : trained;
  const start = 'The server was given no context size, so it takes the one that the model was trained for';
  return fitting < trained
    ? { contextSize: fitting, note: `${start}, and shortens that to about ${formatCount(fitting)} tokens for the GPU.` }
    : { contextSize: trained, note: `${start}.` };
}

/** What is free, and what the server would free for this model: Ollama unloads its others to make room. */
export function roomFor(source: ModelSource, endpoint: Endpoint, model: Model, machine: Machine): AvailableMemory {
  if (source.runtime === 'ollama') return roomOn(machine, heldBy(endpoint));
  if (!model.loaded) return roomOn(machine);
  const { totalBytes, weightsBytes } = forecast(source.footprint, usualSettings(source, model, machine));
  // Weights in RAM are mapped from their file, and the system counts those as free already.
  const gpuBytes = machine.gpus.length > 0 ? totalBytes : 0;
  return roomOn(machine, { gpuBytes, ramBytes: gpuBytes > 0 ? 0 : totalBytes - weightsBytes });
}

/** The GPUs' where there are any, and otherwise the RAM's. Null where it is not known. */
export function memoryUseOf(endpoint: Endpoint, memory: KnownMemory, gpuChoice?: GpuChoice): MemoryUse | null {
  if (endpoint.status !== 'online') return null;
  const { gpuBytes, ramBytes } = heldBy(endpoint);
  const all = gpuBytes + ramBytes;
  const { givenBytes } = memory;
  if (givenBytes !== undefined) {
    const isReported = endpoint.models.every(
      (model) => !model.loaded || model.memoryBytes !== null || model.sharesCopyOf,
    );
    return isReported ? { kind: 'given', totalBytes: givenBytes, usedBytes: all, heldBytes: all, gpuNames: [] } : null;
  }
  if (!memory.machine || !runsHere(endpoint)) return null;
  const { machine } = usableBy(memory.machine, gpuChoice, gpuBytes > 0);
  const hasGpu = machine.gpus.length > 0;
  const { totalBytes, freeBytes } = hasGpu ? poolOf(machine.gpus) : machine.ram;
  const heldBytes = Math.min(totalBytes, hasGpu ? gpuBytes : all);
  // The system counts weights that are mapped from their file as free.
  const usedBytes = Math.max(heldBytes, totalBytes - freeBytes);
  return {
    kind: hasGpu ? 'GPU' : 'RAM',
    totalBytes,
    usedBytes,
    heldBytes,
    gpuNames: machine.gpus.map(({ name }) => name),
  };
}

// Which of a machine's GPUs a server would use.
import { excerpt } from '../base/json';
import type { Gpu, Machine } from './room';

/** For each maker, the variables that narrow its GPUs, step by step. Of one step, the first that is set counts. */
const VISIBILITY: Record<Gpu['maker'], string[][]> = {
  nvidia: [['CUDA_VISIBLE_DEVICES']],
  amd: [['ROCR_VISIBLE_DEVICES'], ['HIP_VISIBLE_DEVICES', 'GPU_DEVICE_ORDINAL', 'CUDA_VISIBLE_DEVICES']],
  apple: [],
};

export interface GpuChoice {
  /** Those of the server's variables that hide GPUs. */
  variables: Record<string, string>;
  /** They are our own, since the server's cannot be read. */
  areAssumed?: boolean;
  /** The places, among the visible GPUs, of those that the server is told to use. */
  places?: number[] | undefined;
  /** The GPUs built into AMD processors that the server uses. By default all. */
  builtIn?: 'none' | 'strong';
}

/** `variables` is null where the server's cannot be read. It may well have been started with ours. */
export function gpuChoiceIn(
  variables: Record<string, string> | null,
  own: Record<string, string | undefined>,
): GpuChoice {
  const entries = Object.values(VISIBILITY)
    .flat(2)
    .map((name) => [name, (variables ?? own)[name]]);
  return {
    variables: Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Record<string, string>,
    areAssumed: variables === null,
  };
}

/** The machine with only the GPUs that are used, and why others are left out. `isOnGpu` is the server's own word. */
export function usableBy(
  machine: Machine,
  choice: GpuChoice = { variables: {} },
  isOnGpu = false,
): { machine: Machine; notes: string[] } {
  const notes: string[] = [];
  let gpus = Object.entries(VISIBILITY).flatMap(([maker, steps]) => {
    let left = machine.gpus.filter((gpu) => gpu.maker === maker);
    for (const step of steps) {
      const name = step.find((each) => each in choice.variables) ?? '';
      const list = choice.variables[name];
      const shown = list === undefined ? left : pickVisible(left, list);
      if (shown.length < left.length) {
        const where = choice.areAssumed ? ' is set here' : ' is set for the server';
        notes.push(`${name}=${excerpt(list ?? '', 60)}${where}, so ${describeCounted(shown)}.`);
      }
      left = shown;
    }
    return left;
  });

  if (gpus.length === 0 && isOnGpu && choice.areAssumed) return usableBy(machine, undefined, isOnGpu);

  if (choice.places) {
    const chosen = gpus.filter((_, place) => choice.places?.includes(place));
    if (chosen.length < gpus.length) notes.push(`By the server's settings, ${describeCounted(chosen)}.`);
    gpus = chosen;
  }

  // Servers leave a built-in GPU alone where there is a card.
  const cards = gpus.filter(({ sharesRam, builtIn }) => !sharesRam && builtIn !== 'weak');
  const used = (cards.length > 0 ? cards : gpus).filter(
    ({ builtIn }) => !builtIn || !choice.builtIn || builtIn === choice.builtIn || isOnGpu,
  );
  if (used.length === 0 && gpus.length > 0)
    notes.push(
      'Ollama does not use the GPU that is built into this processor, so the model is judged against the RAM.',
    );
  return { machine: { ...machine, gpus: used }, notes };
}

/** A list has numbers or the starts of UUIDs. As the drivers do, it is read up to the first that names no GPU. */
function pickVisible(gpus: Gpu[], list: string): Gpu[] {
  const named = list.split(',').map((entry) => {
    const text = entry.trim();
    return /^\d+$/.test(text) ? gpus[Number(text)] : gpus.find(({ uuid }) => text !== '' && uuid?.startsWith(text));
  });
  const end = named.indexOf(undefined);
  return [...new Set(end === -1 ? named : named.slice(0, end))].filter((gpu) => gpu !== undefined);
}

function describeCounted(gpus: Gpu[]): string {
  if (gpus.length === 0) return 'no GPU is counted';
  return `only ${gpus.length > 1 ? 'these GPUs are' : 'this GPU is'} counted: ${gpus.map(({ name }) => name).join(', ')}`;
}

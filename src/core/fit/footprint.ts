import { hasCode, LensError } from '../base/failure';
import { excerpt } from '../base/json';
import { MAX_GGUF } from '../base/limits';
import type { Header, Tensor } from '../gguf/header';
import { sum } from '../stats/summary';
import { findArchitecture } from './architectures';
import { layOutCache, type CacheLayout } from './cache-layout';
import { ModelKeys } from './model-keys';

/** All that a forecast needs to know of a model. It is small, so that a page can forecast for itself. */
export interface Footprint extends CacheLayout {
  architecture: string;
  /** The architecture is unknown, so its cache is laid out by the plain formula. */
  isGuess: boolean;
  trainedContext: number | null;
  weightsBytes: number;
  /** The part of the weights that is only looked up, and stays in RAM beside a GPU. */
  lookupBytes: number;
  /** By layer. Empty without experts, or where the tensors are not known. */
  expertBytes: number[];
  /** The values that one token needs at once on its way through a layer. */
  workValues: number;
  queryHeads: number;
  vocabulary: number;
}

/** For a server that withholds it. It only moves the estimate of the rest. */
const USUAL_VOCABULARY = 128_000;

const bytesOf = (tensors: Tensor[]): number => sum(tensors.map(({ bytes }) => bytes));
const layerOf = ({ name }: Tensor): number => Number(/^blk\.(\d+)\./.exec(name)?.[1] ?? -1);

/** `name` is that of the file or the model, for errors. */
export function footprintOf(name: string, { values, tensors }: Pick<Header, 'values' | 'tensors'>): Footprint {
  const keys = new ModelKeys(name, values);
  const blocks = keys.required('block_count');
  // The last layers may only draft further tokens. They are not loaded unless that is asked for.
  const layers = blocks - (keys.optional('nextn_predict_layers') ?? 0);
  if (layers < 1 || blocks > MAX_GGUF.layers) throw keys.impossible('block_count');

  const known = findArchitecture(keys.architecture);
  const layout = known ? layOutCache(keys, known, layers) : guessCache(name, keys, layers);
  const loaded = tensors.filter((tensor) => layerOf(tensor) < layers);
  const experts = keys.optional('expert_count') ?? 0;
  // Without an output matrix of its own, a model puts a copy of its embeddings on the GPU.
  const lookups = tensors.some((each) => each.name === 'output.weight') ? /token_embd\./ : /^per_layer_token_embd\./;
  return {
    ...layout,
    traits: [...layout.traits, ...(experts > 1 ? [`${experts} experts`] : [])],
    architecture: excerpt(keys.architecture, 40),
    isGuess: !known,
    trainedContext: keys.optional('context_length') || null,
    weightsBytes: bytesOf(loaded),
    lookupBytes: bytesOf(loaded.filter((tensor) => lookups.test(tensor.name))),
    expertBytes: expertBytesOf(loaded, layers),
    workValues: workValuesOf(keys, layers),
    queryHeads: widest(keys, layers, 'attention.head_count'),
    vocabulary: keys.vocabulary ?? USUAL_VOCABULARY,
  };
}

function guessCache(name: string, keys: ModelKeys, layers: number): CacheLayout {
  try {
    return { ...layOutCache(keys, {}, layers), traits: [] };
  } catch (error) {
    if (!hasCode(error, 'file')) throw error;
    const cause = `The architecture "${excerpt(keys.architecture, 40)}" of ${name} is unknown, and its header allows no guess.`;
    throw new LensError('unsupported', `${cause} Load it to see what it takes.`, { cause: error });
  }
}

function expertBytesOf(tensors: Tensor[], layers: number): number[] {
  const experts = tensors.filter(({ name }) => /^blk\.\d+\.ffn_\w+_exps\./.test(name));
  const byLayer = new Array<number>(experts.length > 0 ? layers : 0).fill(0);
  for (const tensor of experts) byLayer[layerOf(tensor)] = (byLayer[layerOf(tensor)] ?? 0) + tensor.bytes;
  return byLayer;
}

const widest = (keys: ModelKeys, layers: number, key: string): number =>
  Math.max(...Array.from({ length: layers }, (_, layer) => keys.ofLayer(key, layer) ?? 0));

/** The feed-forward step is the widest: a gate, a projection and their product, beside a few copies of the input. */
function workValuesOf(keys: ModelKeys, layers: number): number {
  const most = (key: string): number => widest(keys, layers, key);
  const width = keys.optional('embedding_length') ?? 0;
  const ofExperts = most('expert_used_count') * (3 * most('expert_feed_forward_length') + width);
  return Math.max(3 * most('feed_forward_length'), ofExperts) + 4 * width;
}

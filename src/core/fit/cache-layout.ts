// What a model keeps of a conversation, layer by layer, as llama.cpp allocates it with flash attention.
import type { Architecture } from './architectures';
import type { ModelKeys } from './model-keys';

/** How many numbers the cache holds for each token. */
export interface CacheWidth {
  keys: number;
  values: number;
}

export interface CacheLayout {
  /** Over the layers that see the whole context. */
  full: CacheWidth;
  /** Over the layers that see only `window` tokens. */
  windowed: CacheWidth;
  window: number;
  /** For each slot, whatever the context. */
  stateBytes: number;
  /** Its heads divide into the blocks of a quantised cache. */
  canQuantize: boolean;
  /** In words, such as "sliding window". */
  traits: string[];
}

const QUANTIZED_BLOCK = 32;
const STATE_BYTES_PER_VALUE = 4;

export function layOutCache(keys: ModelKeys, architecture: Architecture, layers: number): CacheLayout {
  const layout: CacheLayout = {
    full: { keys: 0, values: 0 },
    windowed: { keys: 0, values: 0 },
    window: 0,
    stateBytes: 0,
    canQuantize: true,
    traits: [],
  };
  if (architecture.cacheless) return { ...layout, traits: ['no cache'] };

  const { cachedLayers = layers, recurrent, latent } = architecture;
  const cached =
    cachedLayers === 'all-but-shared' ? layers - (keys.optional('attention.shared_kv_layers') ?? 0) : cachedLayers;
  const isLatent = latent && Boolean(keys.optional('attention.key_length_mla'));
  const window = windowOf(keys, architecture, layers);
  let isGrouped = false;

  for (let layer = 0; layer < Math.min(cached, layers); layer++) {
    if (isRecurrent(keys, recurrent, layer)) {
      layout.stateBytes += stateValues(keys) * STATE_BYTES_PER_VALUE;
      if (recurrent !== 'beside-attention') continue;
    }
    if (recurrent === 'without-heads-or-feed-forward' && keys.ofLayer('feed_forward_length', layer)) continue;
    const isWindowed = window > 0 && seesOnlyWindow(keys, architecture, layer);
    const { heads, lengths } = isLatent ? latentHead(keys) : headsOf(keys, layer, isWindowed);
    const width = isWindowed ? layout.windowed : layout.full;
    width.keys += heads * lengths[0];
    width.values += heads * lengths[1];
    layout.canQuantize &&= lengths.every((length) => length % QUANTIZED_BLOCK === 0);
    isGrouped ||= !isLatent && heads < queryHeads(keys, layer);
  }

  const traits = [
    isGrouped && 'grouped queries',
    layout.windowed.keys > 0 && 'sliding window',
    isLatent && 'latent attention',
    layout.stateBytes > 0 && 'recurrent layers',
  ];
  return { ...layout, window, traits: traits.filter((trait) => typeof trait === 'string') };
}

interface Heads {
  heads: number;
  lengths: [key: number, value: number];
}

const queryHeads = (keys: ModelKeys, layer: number): number =>
  keys.ofLayer('attention.head_count', layer) ?? keys.lacks('attention.head_count');

const cachedHeads = (keys: ModelKeys, layer: number): number =>
  keys.ofLayer('attention.head_count_kv', layer) ?? queryHeads(keys, layer);

function headsOf(keys: ModelKeys, layer: number, isWindowed: boolean): Heads {
  const length = (of: string): number =>
    (isWindowed ? keys.optional(`attention.${of}_length_swa`) : undefined) ??
    keys.optional(`attention.${of}_length`) ??
    Math.floor(keys.required('embedding_length') / (queryHeads(keys, 0) || keys.lacks('attention.head_count')));
  return { heads: cachedHeads(keys, layer), lengths: [length('key'), length('value')] };
}

/** One head, with no values. Its length is not taken from `key_length`, to which Ollama's files give another meaning. */
function latentHead(keys: ModelKeys): Heads {
  const positions = keys.optional('rope.dimension_count');
  const length = positions
    ? keys.required('attention.kv_lora_rank') + positions
    : keys.required('attention.key_length');
  return { heads: 1, lengths: [length, 0] };
}

function windowOf(keys: ModelKeys, { window }: Architecture, layers: number): number {
  if (!window || (window.onlyWithLayers ?? layers) !== layers) return 0;
  const stated = keys.optional('attention.sliding_window');
  return (window.isFixed && stated !== 0 ? undefined : stated) ?? window.size ?? 0;
}

function seesOnlyWindow(keys: ModelKeys, { window }: Architecture, layer: number): boolean {
  const key = 'attention.sliding_window_pattern';
  if (keys.isList(key)) return keys.ofLayer(key, layer) !== 0;
  const period = keys.optional(key) ?? window?.period ?? keys.lacks(key);
  return period === 0 || layer % period !== (window?.fullFirst ? 0 : period - 1);
}

function isRecurrent(keys: ModelKeys, rule: Architecture['recurrent'], layer: number): boolean {
  switch (rule) {
    case undefined:
      return false;
    case 'all':
    case 'beside-attention':
      return true;
    case 'without-heads':
      return cachedHeads(keys, layer) === 0;
    case 'without-heads-or-feed-forward':
      return cachedHeads(keys, layer) === 0 && !keys.ofLayer('feed_forward_length', layer);
    case 'between-intervals': {
      const listed = keys.ofLayer('attention.recurrent_layers', layer);
      return listed === undefined ? (layer + 1) % (keys.optional('full_attention_interval') || 4) !== 0 : listed !== 0;
    }
  }
}

/** Of one recurrent layer: the last inputs of its convolution, and its state. */
function stateValues(keys: ModelKeys): number {
  const width = keys.required('embedding_length');
  const earlier = (kernel: number): number => Math.max(0, kernel - 1);

  const rwkvHead = keys.optional('wkv.head_size');
  if (rwkvHead) return width * ((keys.optional('token_shift_count') ?? 2) + rwkvHead);
  const shortConvolution = keys.optional('shortconv.l_cache');
  if (shortConvolution) return width * earlier(shortConvolution);
  const deltaHead = keys.optional('kda.head_dim');
  if (deltaHead)
    return queryHeads(keys, 0) * deltaHead * (3 * earlier(keys.optional('ssm.conv_kernel') || 4) + deltaHead);

  const [inner, state] = [keys.required('ssm.inner_size'), keys.required('ssm.state_size')];
  const groups = keys.optional('ssm.group_count') ?? 0;
  return earlier(keys.required('ssm.conv_kernel')) * (inner + 2 * groups * state) + state * inner;
}

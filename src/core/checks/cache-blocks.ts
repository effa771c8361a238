// Some servers cache a prompt only in whole blocks, and for a model with recurrent layers a block has thousands of tokens.
import { orElse } from '../base/log';
import { ManagementClient } from '../http/management-client';
import type { RuntimeId } from '../runtimes/endpoint';
import { PROBE_SILENCE_MS } from '../runtimes/inspect';
import type { Target } from '../runtimes/target';

/** These reuse a prompt of any length. */
const BY_TOKEN: RuntimeId[] = ['ollama', 'llamacpp', 'llama-cpp-python', 'koboldcpp', 'lmstudio', 'simulator'];
/** These cache in blocks, or often stand in front of a server that does. */
const BY_BLOCK: RuntimeId[] = ['vllm', 'sglang', 'litellm'];

export interface CacheBlocks {
  /** Null where the runtime does not tell. */
  usesBlocks: boolean | null;
  /** What vLLM says of itself. Null for other servers, and where it does not say. */
  blockTokens: number | null;
  isCacheOn: boolean | null;
}

export async function readCacheBlocks(
  { endpoint: { runtime }, access }: Target,
  signal: AbortSignal,
): Promise<CacheBlocks> {
  const metrics =
    runtime === 'vllm'
      ? await ManagementClient.use({ ...access, silenceMs: PROBE_SILENCE_MS }, signal, (client) =>
          client.get('/metrics'),
        ).catch(orElse(null, "Reading vLLM's cache settings", 'debug'))
      : null;
  const labels = /^vllm:cache_config_info(\{.*\})/m.exec(metrics?.text ?? '')?.[1] ?? '';
  const label = (name: string): string | undefined => new RegExp(`[{,]${name}="([^"]*)"`).exec(labels)?.[1];
  const caching = label('enable_prefix_caching');
  return {
    usesBlocks: BY_BLOCK.includes(runtime) ? true : BY_TOKEN.includes(runtime) ? false : null,
    blockTokens: Number(label('block_size')) || null,
    isCacheOn: caching === 'True' ? true : caching === 'False' ? false : null,
  };
}

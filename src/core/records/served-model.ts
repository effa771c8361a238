import type { ServedModel } from '../runtimes/remedies';
import type { CallRecord } from './record';

/**
 * A record keeps the runtime's variant and version in its badge, as in "llama.cpp router b9222". Webviews use this, so
 * it cannot ask the list of runtimes, which brings their sockets along.
 */
export function servedModelIn({ runtime, badge, modelFamily, api }: CallRecord): ServedModel {
  return {
    runtime,
    variant: / router\b/.test(badge) ? 'router' : null,
    version: / (\S*\d.*)/.exec(badge)?.[1] ?? null,
    family: modelFamily,
    embeddingOnly: api === 'ollama-embed' || api === 'openai-embeddings',
  };
}

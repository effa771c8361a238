import { RUNTIMES } from '../runtimes/registry';
import type { ServedModel } from '../runtimes/remedies';
import type { CallRecord } from './record';

/** A record keeps the runtime's variant and version in its badge, as in "llama.cpp router b9222". */
export function servedModelIn({ runtime, badge, modelFamily, api }: CallRecord): ServedModel {
  const [named] = RUNTIMES.filter((known) => known.id === runtime && badge.startsWith(known.badge)).sort(
    (a, b) => b.badge.length - a.badge.length,
  );
  return {
    runtime,
    variant: named?.variant ?? null,
    version: (named && badge.slice(named.badge.length).trim()) || null,
    family: modelFamily,
    embeddingOnly: api === 'ollama-embed' || api === 'openai-embeddings',
  };
}

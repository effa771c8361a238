import { LRUCache } from 'lru-cache';
import type { CallResult } from '../../calls/call-result';
import type { CachePolicy } from './protection';
import { differInMeaning } from './question';

/** Room for an entry's headers and bookkeeping. */
const ENTRY_BYTES = 1024;

export interface EmbeddedQuestion {
  text: string;
  /** Equal for questions with the same caller, route, model, system prompt and options. */
  scope: string;
  /** Of length 1. */
  vector: Float32Array;
}

export interface CachedReply {
  headers: Record<string, string | string[]>;
  body: Buffer;
  storedAt: number;
  /** What the server took over it, without waiting for a slot or loading the model. */
  costMs: number;
  /** For the record of a hit. */
  output: Pick<CallResult, 'text' | 'reasoning' | 'toolCalls'>;
  finishReason: string | null;
  question?: EmbeddedQuestion | undefined;
}

export interface Match {
  reply: CachedReply;
  /** Null for the very same request. */
  similarity: number | null;
}

/** Whole replies in memory. When it is full, the least recently used go. */
export class ReplyCache {
  private readonly replies: LRUCache<string, CachedReply>;

  constructor({ entries, bytes, ageMs }: CachePolicy) {
    this.replies = new LRUCache({
      max: entries,
      maxSize: bytes,
      // By the wall clock, which goes on while the machine sleeps.
      perf: Date,
      ttl: Math.ceil(ageMs),
      ttlAutopurge: true,
      sizeCalculation: ({ body, output, question }) =>
        ENTRY_BYTES + body.length + JSON.stringify(output).length + (question?.vector.byteLength ?? 0),
    });
  }

  add(request: string, reply: CachedReply): void {
    this.replies.set(request, reply);
  }

  /** `storedAfter` is a time by the wall clock. */
  exact(request: string, storedAfter = -Infinity): Match | undefined {
    const reply = this.replies.get(request);
    return reply && reply.storedAt > storedAfter ? { reply, similarity: null } : undefined;
  }

  nearest({ text, scope, vector }: EmbeddedQuestion, threshold: number, storedAfter = -Infinity): Match | undefined {
    let best: { request: string; similarity: number } | undefined;
    for (const [request, { question, storedAt }] of this.replies.entries()) {
      if (storedAt <= storedAfter || question?.scope !== scope || question.vector.length !== vector.length) continue;
      const similarity = cosine(question.vector, vector);
      if (similarity >= (best?.similarity ?? threshold) && !differInMeaning(question.text, text))
        best = { request, similarity };
    }
    const reply = best && this.replies.get(best.request);
    return best && reply && { reply, similarity: best.similarity };
  }

  clear(): void {
    this.replies.clear();
  }
}

/** Null for anything but numbers that are not all zero. */
export function unitVector(values: unknown): Float32Array | null {
  if (!Array.isArray(values) || !values.every((value): value is number => Number.isFinite(value))) return null;
  const length = Math.sqrt(values.reduce((total, value) => total + value * value, 0));
  return length > 0 ? Float32Array.from(values, (value) => value / length) : null;
}

/** Rounded, so that equal vectors give exactly 1. */
export function cosine(a: Float32Array, b: Float32Array): number {
  let total = 0;
  for (let at = 0; at < a.length; at++) total += (a[at] ?? 0) * (b[at] ?? 0);
  return Math.round(total * 1e5) / 1e5;
}

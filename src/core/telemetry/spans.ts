// Calls as spans, named by OpenTelemetry's conventions for generative AI.
import { createHash } from 'node:crypto';
import { portOf } from '../http/address';
import { bareHost } from '../http/this-machine';
import type { CallRecord } from '../records/record';

type Value = string | number | boolean | string[];

export interface Span {
  traceId: string;
  spanId: string;
  parentId: string | null;
  /** Null without a caller's trace. */
  parentSampled: boolean | null;
  name: string;
  startedAt: number;
  endedAt: number;
  failed: boolean;
  attributes: Record<string, Value>;
}

export function spanOf(record: CallRecord): Span {
  const { api, model, startedAt, finishReason, errorCode, tokensEstimated } = record;
  const operation = /embed/.test(api) ? 'embeddings' : /generate|completion/.test(api) ? 'text_completion' : 'chat';
  const digest = createHash('sha256').update(`${record.id}${startedAt}`).digest('hex');
  const counted = (tokens: number | null): number | null => (tokensEstimated ? null : tokens);
  return {
    traceId: record.traceId ?? digest.slice(16, 48),
    spanId: digest.slice(0, 16),
    parentId: record.parentId,
    parentSampled: record.traceSampled,
    name: `${operation} ${model}`.trim(),
    startedAt,
    endedAt: startedAt + (record.e2eMs ?? record.sleptMs ?? 0),
    failed: errorCode !== null,
    attributes: known({
      'gen_ai.operation.name': operation,
      'gen_ai.provider.name': record.runtime,
      'gen_ai.conversation.id': record.sessionId,
      'session.id': record.sessionId,
      'gen_ai.request.model': model || null,
      'gen_ai.request.stream': record.streamed,
      'gen_ai.response.model': record.replyModel,
      'gen_ai.response.finish_reasons': finishReason === null ? null : [finishReason],
      'gen_ai.response.time_to_first_chunk': record.ttftMs === null ? null : record.ttftMs / 1000,
      'gen_ai.usage.input_tokens': counted(record.inputTokens),
      'gen_ai.usage.output_tokens': counted(record.outputTokens),
      'gen_ai.usage.cache_read.input_tokens': counted(record.cachedTokens),
      'gen_ai.usage.reasoning.output_tokens': counted(record.reasoningTokens || null),
      'server.address': bareHost(new URL(record.url)),
      'server.port': portOf(record.url),
      'error.type': errorCode,
      'llm_lens.source': record.source,
      'llm_lens.held_back': record.heldBack || null,
      'llm_lens.slept': record.sleptMs !== null || null,
      'llm_lens.cache': record.cache,
      'llm_lens.fallback': record.fallback,
      'llm_lens.key_name': record.keyName,
      'llm_lens.outcome': record.outcome,
    }),
  };
}

function known(fields: Record<string, Value | null>): Span['attributes'] {
  return Object.fromEntries(Object.entries(fields).flatMap(([key, value]) => (value === null ? [] : [[key, value]])));
}

// Fills in a record from what was measured of a call.
import { randomUUID } from 'node:crypto';
import type { Call } from '../calls/call';
import type { CallResult } from '../calls/call-result';
import { namesFrom } from '../calls/fields';
import { MAX_KEPT_BYTES } from '../calls/stream-log';
import { BLANK_RECORD, type CallContent, type CallRecord, type CallSource } from '../records/record';
import { badgeWithVersion, type Endpoint, type Model } from '../runtimes/endpoint';
import type { ApiName } from '../wire/codec';

const LONGEST_NAME = 256;
const [METERED, REPORTED] = [namesFrom('meter'), namesFrom('server')];

/** Where, when and how a call was made. */
export interface CallOrigin {
  source: CallSource;
  endpoint: Endpoint;
  model: string;
  /** The model as its server listed it at the time of the call. */
  details: Model | null | undefined;
  /** Empty for a request that is no call. */
  api: ApiName | '';
  startedAt: number;
  streamed: boolean;
}

export function recordOf(
  call: Call,
  { endpoint, model, details, api, source, startedAt, streamed }: CallOrigin,
): CallRecord {
  const context: Partial<CallRecord> = {
    id: randomUUID().slice(-12),
    startedAt,
    url: endpoint.url,
    runtime: endpoint.runtime,
    badge: badgeWithVersion(endpoint),
    evidence: endpoint.evidence.join('\n'),
    model: (details?.id ?? model).slice(0, LONGEST_NAME),
    modelFamily: details?.family?.slice(0, LONGEST_NAME) ?? null,
    api,
    source,
    streamed,
    errorCode: call.error?.code ?? null,
    errorMessage: call.error?.message ?? null,
    wasUnloaded: false,
    gpuShare: details?.gpuShare ?? null,
  };
  // Filling a copy of one blank is far quicker than spreading three objects, and this runs on the thread that keeps time.
  const record: Record<string, unknown> = Object.assign({ ...BLANK_RECORD }, context);
  for (const name of METERED) record[name] = shortened(call[name]);
  for (const name of REPORTED) record[name] = call.server[name];
  return record as unknown as CallRecord;
}

/** Limits a text's length, since clients and servers choose these texts and history is held in memory. */
const shortened = (value: unknown): unknown => (typeof value === 'string' ? value.slice(0, LONGEST_NAME) : value);

/** Undefined for a call that was made without `keepExchange`. */
export function contentOf({ exchange, text, reasoning, toolCalls }: CallResult): CallContent | undefined {
  if (!exchange) return undefined;
  const { request, model, api, startedAt, streamed, ...log } = exchange;
  return {
    ...log,
    request: request.length > MAX_KEPT_BYTES * 8 ? null : request,
    text: text.slice(0, MAX_KEPT_BYTES),
    reasoning: reasoning.slice(0, MAX_KEPT_BYTES),
    toolCalls,
  };
}

/** W3C trace context. An id of all zeros means none. */
export function readTraceparent(header: unknown): Pick<CallRecord, 'traceId' | 'parentId' | 'traceSampled'> {
  const [, traceId = null, parentId = null, flags] =
    /^(?!ff)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})/.exec(
      String(header).trim().toLowerCase(),
    ) ?? [];
  return { traceId, parentId, traceSampled: flags === undefined ? null : parseInt(flags, 16) % 2 === 1 };
}

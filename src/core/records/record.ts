import { randomUUID } from 'node:crypto';
import type { Call, Readings, ReplyContent } from '../calls/call';
import type { CallResult } from '../calls/call-result';
import { FIELD_NAMES, namesFrom, type ValuesFrom } from '../calls/fields';
import { MAX_KEPT_BYTES, type StreamLog } from '../calls/stream-log';
import { badgeWithVersion, type Endpoint, type Model } from '../runtimes/endpoint';
import type { ApiName } from '../wire/codec';
import { digestRequest } from './request-hash';

const LONGEST_NAME = 256;
export const BLANK_RECORD = Object.fromEntries(FIELD_NAMES.map((name) => [name, null]));
const [METERED, REPORTED] = [namesFrom('meter'), namesFrom('server')];

/** The source of a call that the inspector sent again. Saved history and scripts know it by this value. */
export const RESENT = 'replay';

/** `check` is a check's probe. `request` went through the proxy and is no call to a model, such as deleting one. */
export type CallSource =
  'chat' | 'provider' | 'proxy' | typeof RESENT | 'benchmark' | 'embedding' | 'check' | 'request';

/** A check's probes are unlike real use, and a `request` is no call. Both are listed, and are in no figure. */
export const countsInFigures = (source: unknown): boolean => source !== 'check' && source !== 'request';

/** What is stored of one call: measurements and circumstances, and nothing of the prompt or the reply. */
export interface CallRecord extends Readings, ValuesFrom<'server'>, ValuesFrom<'context'> {
  runtime: Endpoint['runtime'];
  source: CallSource | '';
}

/** What the proxy's cache, fallback, queue and keys did to a call. */
export type ProxyMarks = Pick<
  CallRecord,
  'cache' | 'savedMs' | 'similarity' | 'lookupMs' | 'fallback' | 'proxyQueueMs' | 'refused' | 'keyName' | 'route'
>;

/** A call's request and reply. It stays in memory unless the user opts in. */
export interface CallContent extends ReplyContent, StreamLog {
  path: string;
  /** Null when it is too large to keep. */
  request: string | null;
  /** The caller sent a key, which is not kept. */
  hadKey?: boolean;
  /** The earlier question that the semantic cache took this one for. */
  matchedQuestion?: string;
}

export interface Entry {
  record: CallRecord;
  content?: CallContent | undefined;
  /** The recorder makes the record's `requestHash` from it. */
  requestDigest?: string | undefined;
  /** The context that the model was loaded with, where its server tells. */
  contextLength?: number | null | undefined;
}

export interface Circumstances {
  endpoint: Endpoint;
  model: string;
  /** The model as its server listed it at the time of the call. */
  details: Model | null | undefined;
  /** Empty for a request that is no call. */
  api: ApiName | '';
  source: CallSource;
  startedAt: number;
  streamed: boolean;
  wasUnloaded?: boolean;
}

export function recordOf(
  call: Call,
  { endpoint, model, details, api, source, startedAt, streamed, wasUnloaded = false }: Circumstances,
): CallRecord {
  const context: Omit<ValuesFrom<'context'>, keyof ProxyMarks> = {
    id: randomUUID().slice(-12),
    startedAt,
    url: endpoint.url,
    runtime: endpoint.runtime,
    badge: badgeWithVersion(endpoint),
    evidence: endpoint.evidence.join('\n'),
    model: details?.id ?? model,
    modelFamily: details?.family?.slice(0, LONGEST_NAME) ?? null,
    api,
    source,
    streamed,
    errorCode: call.error?.code ?? null,
    errorMessage: call.error?.message ?? null,
    wasUnloaded,
    gpuShare: details?.gpuShare ?? null,
    traceId: null,
    parentId: null,
    traceSampled: null,
    requestHash: null,
    sessionId: null,
    client: null,
    promptCause: null,
    rereadTokens: null,
    lostMs: null,
    promptFacts: null,
    otherCores: null,
  };
  // Filling a copy of one blank is far quicker than spreading three objects, and this runs on the thread that keeps time.
  const record: Record<string, unknown> = Object.assign({ ...BLANK_RECORD }, context, {
    model: shortened(context.model),
  });
  for (const name of METERED) record[name] = shortened(call[name]);
  for (const name of REPORTED) record[name] = call.server[name];
  return record as unknown as CallRecord;
}

/** Limits a text's length, since clients and servers choose these texts and history is held in memory. */
const shortened = (value: unknown): unknown => (typeof value === 'string' ? value.slice(0, LONGEST_NAME) : value);

/** For a call that was made with `keepExchange`. */
export function entryOf(
  result: CallResult,
  circumstances: Omit<Circumstances, 'model' | 'api' | 'startedAt' | 'streamed'>,
): Entry {
  const { call, exchange, text, reasoning, toolCalls } = result;
  if (!exchange) throw new Error('The call kept no exchange.');
  const { path, request, model, api, startedAt, streamed, ...log } = exchange;
  const record = recordOf(call, { ...circumstances, model, api, startedAt, streamed });
  const kept = (whole: string): string => whole.slice(0, MAX_KEPT_BYTES);
  const content = {
    ...log,
    path,
    request: request.length > MAX_KEPT_BYTES * 8 ? null : request,
    text: kept(text),
    reasoning: kept(reasoning),
    toolCalls,
  };
  const { details } = circumstances;
  const contextLength = details?.loaded === false ? null : details?.contextLength;
  return { record, content, contextLength, requestDigest: digestRequest(record.url, path, request) };
}

/** W3C trace context. An id of all zeros means none. */
export function readTraceparent(header: unknown): Pick<CallRecord, 'traceId' | 'parentId' | 'traceSampled'> {
  const [, traceId = null, parentId = null, flags] =
    /^(?!ff)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})/.exec(
      String(header).trim().toLowerCase(),
    ) ?? [];
  return { traceId, parentId, traceSampled: flags === undefined ? null : parseInt(flags, 16) % 2 === 1 };
}

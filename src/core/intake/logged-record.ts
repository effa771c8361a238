import { BLANK_RECORD, type CallRecord } from '../records/record';
import { badgeWithVersion, findListed, type Endpoint } from '../runtimes/endpoint';
import type { LoggedCall } from '../watch/logged';
import { codecAt } from '../wire/codecs';

/** The record of a call that only the server's log has seen. It has none of the times that our own clock gives. */
export function recordOfLogged(call: LoggedCall, endpoint: Endpoint): CallRecord {
  const { id, outcome, loadMs, prefillMs, decodeMs, inputTokens, cachedTokens, outputTokens } = call;
  const model = call.model ?? '';
  const known: Partial<CallRecord> = {
    id,
    startedAt: call.endedAt - (call.totalMs ?? (prefillMs ?? 0) + (decodeMs ?? 0)),
    url: endpoint.url,
    runtime: endpoint.runtime,
    badge: badgeWithVersion(endpoint),
    evidence: endpoint.evidence.join('\n'),
    model,
    modelFamily: findListed(endpoint.models, model)?.family ?? null,
    api: codecAt(call.route ?? '')?.api ?? '',
    outcome,
    tokensEstimated: false,
    inputTokens,
    cachedTokens,
    outputTokens,
    loadMs,
    prefillMs,
    decodeMs,
  };
  return { ...BLANK_RECORD, ...known, source: 'log' } as unknown as CallRecord;
}

import { toFailure, type Failure } from '../../base/failure';
import { hideKeys } from '../../base/key-shapes';
import { unmeasuredCall } from '../../calls/call';
import { redact } from '../../http/redact';
import { readTraceparent, recordOf, type CallRecord } from '../../records/record';
import { shortAddress } from '../../text/format';
import { pathOf, secretsOf, type Passage, type Stage } from './stage';

const LONGEST_ROUTE = 200;

/**
 * Records who asked for what, where nothing is measured: a call in an API that has no codec and, with keys, every route
 * that is not open to all keys. Such a record has no model, no times and nothing of the body.
 */
export function recordRequest(onRecord: (record: CallRecord) => void): Stage {
  return async (passage, next) => {
    const { route, holder, marks } = passage;
    const isGuarded = holder !== undefined && !route.isOpenToEveryKey;
    if (!isGuarded && (route.codec || !route.isCall)) return next();
    const startedAt = Date.now();
    let error: unknown;
    try {
      await next();
    } catch (thrown) {
      throw (error = thrown);
    } finally {
      // A call that can be measured has a record of its own, unless its key did not let it through.
      if (!route.codec || marks.refused === 'route') onRecord(recordFor(passage, startedAt, error));
    }
  };
}

function recordFor(passage: Passage, startedAt: number, error: unknown): CallRecord {
  const { request, upstream, marks } = passage;
  const record = recordOf(unmeasuredCall(failureOf(passage, error)), {
    endpoint: upstream.recorded.endpoint,
    model: '',
    details: null,
    api: '' as never,
    source: 'request',
    startedAt,
    streamed: false,
  });
  // Some gateways have a key in the path.
  const route = hideKeys(redact(`${request.method} ${pathOf(request)}`, secretsOf(passage))).slice(0, LONGEST_ROUTE);
  return Object.assign(record, readTraceparent(request.headers.traceparent), marks, { route });
}

function failureOf({ response, upstream, ending, refusal }: Passage, thrown: unknown): Failure | null {
  const error = thrown ?? ending?.error;
  if (refusal || error !== undefined) return refusal ?? toFailure(error);
  if (response.statusCode < 400) return null;
  return { code: 'http', message: `${shortAddress(upstream.url)} answered with the status ${response.statusCode}.` };
}

import { toFailure, type Failure } from '../../base/failure';
import { hideKeys } from '../../base/key-shapes';
import { unmeasuredCall } from '../../calls/call';
import { redact } from '../../http/redact';
import { shortAddress } from '../../text/format';
import { pathOf, secretsOf, type ProxiedRequest, type Stage } from './stage';

const LONGEST_ROUTE = 100;
/** History keeps a series for each route, and clients choose them. Refused ones are counted apart, and so hide no other. */
const MAX_ROUTES = 200;

/**
 * Records who asked for what, where nothing is measured: a call in an API that has no codec and, with keys, every route
 * that is not open to all keys. Such a record has no model, no times and nothing of the body.
 */
export function recordRequest(): Stage {
  const seen = { refused: new Set<string>(), passed: new Set<string>() };
  const nameOf = (proxied: ProxiedRequest): string => {
    const [name, names] = [routeName(proxied), proxied.marks.refused ? seen.refused : seen.passed];
    if (names.size < MAX_ROUTES) names.add(name);
    return names.has(name) ? name : `${proxied.request.method} (other)`;
  };
  return async (proxied, next) => {
    const { route, holder, marks } = proxied;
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
      if (!route.codec || marks.refused === 'route') record(proxied, nameOf(proxied), startedAt, error);
    }
  };
}

function record(proxied: ProxiedRequest, route: string, startedAt: number, error: unknown): void {
  const { request, upstream, marks } = proxied;
  upstream.intake.add({
    call: unmeasuredCall(failureOf(proxied, error)),
    endpoint: upstream.monitor.endpoint,
    model: '',
    details: null,
    api: '',
    source: 'request',
    startedAt,
    streamed: false,
    sent: { headers: request.headers },
    marks: { ...marks, route },
  });
}

/** Without ids, and without the key that some gateways have in a path. */
function routeName(proxied: ProxiedRequest): string {
  const path = hideKeys(redact(pathOf(proxied.request), secretsOf(proxied)));
  const general = path.replace(/[^/]{20,}/g, (part) => (/\d/.test(part) ? '[id]' : part));
  return `${proxied.request.method} ${general}`.slice(0, LONGEST_ROUTE);
}

function failureOf({ response, upstream, ending, refusal }: ProxiedRequest, thrown: unknown): Failure | null {
  const error = thrown ?? ending?.error;
  if (refusal || error !== undefined) return refusal ?? toFailure(error);
  if (response.statusCode < 400) return null;
  return { code: 'http', message: `${shortAddress(upstream.url)} answered with the status ${response.statusCode}.` };
}

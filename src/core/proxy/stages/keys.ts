import type { IncomingMessage } from 'node:http';
import type { KeyRing } from '../protection/key-ring';
import { METRICS_PATH, routeOf } from '../protection/routes';
import { keysOffered } from '../../http/secrets';
import type { Metrics } from '../../telemetry/metrics';
import { countOf, formatDuration } from '../../text/format';
import { withOwnKey } from '../headers';
import { turnAway } from '../outlet';
import type { CallReporter } from '../observe/call-reporter';
import type { Stage } from './stage';

/** Lets in only a known key, and swaps it for the server's own. Strangers get no record, or they could flood history. */
export function requireKey(ring: KeyRing, metrics: Metrics): Stage {
  return (proxied, next) => {
    const { request, response, upstream } = proxied;
    if (isPreflight(request, ring)) {
      proxied.outgoing = withOwnKey(proxied.outgoing, {});
      return next();
    }
    const offered = keysOffered(request.headers);
    const holder = ring.holderOf(offered);
    if (!holder) {
      metrics.countStranger();
      // Closing spares us reading whatever body follows.
      response.setHeader('www-authenticate', 'Bearer realm="llm-lens"').setHeader('connection', 'close');
      const cause = offered.length > 0 ? 'does not know this key. Ask its owner for one' : 'needs a key. Send yours';
      return turnAway(response, 401, {
        code: 'auth',
        message: `The LLM Lens proxy ${cause}, in the header Authorization or x-api-key.`,
      });
    }
    proxied.holder = holder;
    proxied.marks.keyName = holder.name;
    proxied.outgoing = withOwnKey(proxied.outgoing, upstream.credentials);
    return next();
  };
}

/**
 * A browser asks this before it sends a key, so it cannot carry one. It passes without the server's key or a body, and
 * only for a route that some key opens.
 */
function isPreflight({ method, url = '', headers }: IncomingMessage, ring: KeyRing): boolean {
  const asked = headers['access-control-request-method'];
  if (method !== 'OPTIONS' || asked === undefined || headers.origin === undefined) return false;
  if (headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0) return false;
  const { path, isOpenToEveryKey } = routeOf(asked, url);
  return path !== METRICS_PATH && (isOpenToEveryKey || ring.hasKeyForAllRoutes);
}

/** The server's own key goes with every request, so a caller's key must not open all that the server's does. */
export const limitRoutes: Stage = (proxied, next) => {
  const { holder, route, response } = proxied;
  if (!holder || holder.opensAllRoutes || route.isOpenToEveryKey) return next();
  proxied.marks.refused = 'route';
  proxied.refusal = {
    code: 'auth',
    message:
      "The LLM Lens proxy allows this key only calls and model lists. For other routes, ask its owner to add routes=all to the key's line.",
  };
  return turnAway(response, 403, proxied.refusal);
};

export function limitRate(reporter: CallReporter): Stage {
  return (proxied, next) => {
    const { holder, route, response } = proxied;
    const waitMs = route.isCall && holder?.rate ? holder.limit.take(holder.rate, performance.now()) : 0;
    if (waitMs === 0 || !holder?.rate) return next();
    const seconds = Math.ceil(waitMs / 1000);
    const rate = `${countOf(holder.rate.calls, 'call')} in ${formatDuration(holder.rate.periodMs)}`;
    const failure = {
      code: 'http' as const,
      message: `The LLM Lens proxy allows this key ${rate}. Try again in ${seconds} s.`,
    };
    turnAway(response.setHeader('retry-after', seconds), 429, failure);
    proxied.marks.refused = 'rate-limit';
    proxied.refusal = failure;
    return reporter.unsent(proxied, failure);
  };
}

import { MAX_CONCURRENT_CALLS, MAX_PROXIED_REQUEST_BYTES } from '../../base/limits';
import { refuse, turnAway } from '../outlet';
import { tooLarge } from '../request-body';
import type { Stage } from './stage';

/**
 * ProtectionStages against DNS rebinding, where a web page points its own domain at this machine. Docker's and Podman's names for
 * the host are safe, since nobody can register a domain under `.internal`.
 */
const OWN_HOST = /^(localhost|127(\.\d+){3}|\[::1\]|host\.(docker|containers)\.internal)(:\d+)?$/i;

/** Turns away what is not meant for the proxy, or is more than it takes. With keys any name will do, as a page has none. */
export function admit(ownUrl: () => string, hasKeys: boolean): Stage {
  return ({ request, response, route }, next) => {
    const { url = '', headers } = request;
    if (!(hasKeys || OWN_HOST.test(headers.host ?? '')) || !url.startsWith('/'))
      return refuse(response, 403, {
        code: 'auth',
        message: `The LLM Lens proxy answers only to its own address. Use ${ownUrl()}.`,
      });
    // Codex turns to HTTP at once on a 426, and retries on anything else. An offer such as h2c is simply not taken up.
    if (/\bwebsocket\b/i.test(headers.upgrade ?? ''))
      return refuse(response, route.path.endsWith('/responses') ? 426 : 501, {
        code: 'http',
        message: 'The LLM Lens proxy does not pass WebSockets on. Use HTTP, or connect to the server directly.',
      });
    if (Number(headers['content-length']) > MAX_PROXIED_REQUEST_BYTES) throw tooLarge();
    return next();
  };
}

/** For a proxy whose protection cannot be set up. The cause is for its owner alone. */
export const refuseAll: Stage = ({ response }) =>
  turnAway(response, 503, {
    code: 'http',
    message: 'The LLM Lens proxy takes no requests, because its settings have a problem. Ask its owner to fix them.',
  });

/**
 * Holds a pipelined request until the replies before it are out. Until then its response has no socket, and would never
 * tell the later stages that the client has left.
 */
export const waitForConnection: Stage = async ({ request, response }, next) => {
  if (request.destroyed) return;
  if (response.socket) return next();
  const hasTurn = await new Promise<boolean>((resolve) => {
    response.once('socket', () => resolve(true));
    request.once('close', () => resolve(false));
  });
  if (hasTurn) return next();
};

export function limitInFlight(): Stage {
  let inFlight = 0;
  return ({ response }, next) => {
    if (inFlight >= MAX_CONCURRENT_CALLS)
      return refuse(response, 503, {
        code: 'http',
        message: 'The LLM Lens proxy has 4,096 calls in flight, the most that it takes. Try again.',
      });
    inFlight++;
    return next().finally(() => inFlight--);
  };
}

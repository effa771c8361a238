import { logFailure } from '../../base/log';
import { relay } from '../relay';
import { streamBody } from '../request-body';
import { pathOf, type Stage } from './stage';

/** Sends the request to the server, and passes the response back. */
export const forward: Stage = async (proxied) => {
  const { request, upstream, outgoing, call } = proxied;
  const { method = 'GET', headers } = request;
  const hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
  const sent = {
    method,
    path: upstream.pathFor(outgoing.path),
    headers: outgoing.headers,
    body: call?.body ?? proxied.body ?? (hasBody ? streamBody(request) : undefined),
    verbatim: true,
    lastOnConnection: upstream.dialect.dropsConnections,
  };
  proxied.ending = await relay(upstream.transport, sent, proxied);
  // A call's failure is logged with its record.
  if (!call && proxied.ending.error) logFailure(`Passing on ${method} ${pathOf(request)}`, proxied.ending.error);
};

import { logFailure } from '../../base/log';
import { relay } from '../relay';
import { streamBody } from '../request-body';
import { pathOf, type Stage } from './stage';

/** Sends the request to the server, and passes the response back. */
export const forward: Stage = async (passage) => {
  const { request, upstream, outgoing, call } = passage;
  const { method = 'GET', headers } = request;
  const hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
  const sent = {
    method,
    path: upstream.pathFor(outgoing.path),
    headers: outgoing.headers,
    body: call?.body ?? passage.body ?? (hasBody ? streamBody(request) : undefined),
    verbatim: true,
    lastOnConnection: upstream.dialect.dropsConnections,
  };
  passage.ending = await relay(upstream.transport, sent, passage);
  // A call's failure is logged with its record.
  if (!call && passage.ending.error) logFailure(`Passing on ${method} ${pathOf(request)}`, passage.ending.error);
};

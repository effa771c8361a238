import type { ServerResponse } from 'node:http';
import type { FlowControl, HttpRequest, ResponseListener, Transport } from '../http/transport';
import { endToEnd } from './headers';
import { keepOnProxy } from './location';
import type { Outlet } from './outlet';

export interface Ending {
  at: number;
  error?: unknown;
}

/** Passes one response on as it arrives, no faster than the client reads. Never rejects. */
export async function relay(
  transport: Transport,
  request: HttpRequest,
  { response, outlet, observer }: { response: ServerResponse; outlet: Outlet; observer?: ResponseListener },
): Promise<Ending> {
  const hungUp = new AbortController();
  let flow: FlowControl | undefined;
  let hasEnded = false;
  response.on('drain', () => flow?.resume()).on('close', () => hasEnded || hungUp.abort());
  if (response.closed) hungUp.abort();

  const listener: ResponseListener = {
    onSent: (at, connectMs) => observer?.onSent?.(at, connectMs),
    deadline: (silenceMs) => observer?.deadline?.(silenceMs),
    onHeaders(status, headers, at, control) {
      flow = control;
      outlet.head(status, keepOnProxy(endToEnd(headers), transport.access.url));
      observer?.onHeaders(status, headers, at, control);
    },
    onBytes(bytes, at) {
      if (!outlet.write(bytes)) flow?.pause();
      observer?.onBytes(bytes, at);
    },
  };
  try {
    const at = await transport.send(request, listener, hungUp.signal);
    hasEnded = true;
    outlet.end();
    return { at };
  } catch (error) {
    hasEnded = true;
    outlet.fail(error);
    return { at: performance.now(), error };
  }
}

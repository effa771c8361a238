import { Transport, type Access } from '../http/transport';
import type { ChatRequest } from '../wire/codec';
import { runCall, type CallOptions, type CallResult, type Dialect } from './run-call';

/** On a connection of its own, since an idle one occupies a thread on some servers. */
export function callOnce(
  access: Access,
  dialect: Dialect,
  request: ChatRequest,
  options: CallOptions,
): Promise<CallResult> {
  const transport = new Transport(access);
  return runCall(transport, dialect, request, { ...options, keepExchange: true }).finally(() => transport.close());
}

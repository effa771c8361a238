import { callOnce } from '../core/calls/call-once';
import type { CallOptions, CallResult } from '../core/calls/call-result';
import type { CallRecord } from '../core/records/record';
import { lookThrough, ServerMonitor } from '../core/intake/server-monitor';
import type { Target } from '../core/runtimes/target';
import type { ChatRequest } from '../core/wire/codec';
import type { Invocation } from './invocation';

export async function recordedCall(
  { intake }: Invocation,
  { access, endpoint, dialect }: Target,
  request: ChatRequest,
  options: CallOptions,
): Promise<CallResult & { record: CallRecord }> {
  const server = new ServerMonitor(endpoint, lookThrough(access), { access });
  const { result, ended } = await server.around(request.embeds ? 'embedding' : 'chat', () =>
    callOnce(access, dialect, request, options),
  );
  const { record } = intake.add(await ended);
  server.close();
  return { ...result, record };
}

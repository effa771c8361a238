import type { JobTarget } from '../core/bench/run-benchmark';
import { callOnce } from '../core/calls/call-once';
import type { CallOptions, CallResult } from '../core/calls/run-call';
import { entryOf } from '../core/history/record';
import { findModel } from '../core/runtimes/endpoint';
import { dialectOf } from '../core/runtimes/registry';
import type { ChatRequest } from '../core/wire/codec';
import type { Invocation } from './invocation';

export async function recordedCall(
  { recorder }: Invocation,
  { access, endpoint, api }: Omit<JobTarget, 'model'>,
  request: ChatRequest,
  options: CallOptions,
): Promise<CallResult> {
  const { model, embeds } = request;
  const details = findModel(endpoint.models, model);
  const result = await callOnce(access, dialectOf(endpoint, api), request, options);
  recorder.add(
    entryOf(result, {
      endpoint,
      model,
      details,
      source: embeds ? 'embedding' : 'chat',
      wasUnloaded: details?.loaded === false,
    }),
  );
  return result;
}

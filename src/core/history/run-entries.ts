import type { Run } from '../bench/run';
import { CODECS } from '../wire/codecs';
import { recordOf, type Entry } from './record';

/** The measured calls of a run, or of an update to one. Warm-up calls are not among them. */
export function entriesOfRun({ steps, targets, startedAt }: Run): Entry[] {
  const runStart = Date.parse(startedAt);
  return steps.flatMap(({ target, calls }) => {
    const { endpoint, model, details, api } = targets[target] ?? {};
    if (!endpoint || !model || !api) return [];
    const shared = { endpoint, model, details, api: CODECS[api].api, source: 'benchmark', streamed: true } as const;
    return calls.map(({ reply: _reply, ...call }) => ({
      record: recordOf(call, { ...shared, startedAt: runStart + call.startMs }),
    }));
  });
}

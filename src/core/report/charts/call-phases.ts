import { writingStartMs, type BenchCall } from '../../bench/for-reports';

export const PHASE_NAMES = {
  waiting: 'Waiting',
  load: 'Loading',
  prefill: 'Prefill',
  unsplit: 'Waiting and prefill',
  unseen: 'Until the held-back output, writing included',
  reasoning: 'Reasoning',
  decode: 'Answer',
  held: 'Writing, held back',
  failed: 'Failed',
  cancelled: 'Cancelled',
};

export type Phase = [name: keyof typeof PHASE_NAMES, ms: number];

/** A call from its scheduled start to its end. */
export function phasesOf(call: BenchCall): Phase[] {
  const { outcome, ttftMs, firstAnswerMs, firstToolMs, lagMs } = call;
  const e2eMs = call.e2eMs ?? 0;
  const lag: Phase = ['waiting', lagMs ?? 0];
  if (outcome !== 'ok') return [lag, [outcome === 'error' ? 'failed' : 'cancelled', e2eMs]];
  if (ttftMs === null) return [lag, ...beforeWriting(call, e2eMs)];

  const writingStart = writingStartMs(call);
  const start: Phase[] =
    writingStart === null
      ? [['unseen', ttftMs]]
      : [...beforeWriting(call, writingStart), ['held', ttftMs - writingStart]];
  // A tool call that follows other output was written in the pause before it arrived.
  const heldFrom =
    call.toolWaitMs && firstToolMs !== null ? Math.max(ttftMs, (call.lastOutputMs ?? e2eMs) - call.toolWaitMs) : e2eMs;
  const answerFrom = Math.min(firstAnswerMs ?? e2eMs, heldFrom);
  return [
    lag,
    ...start,
    ['reasoning', answerFrom - ttftMs],
    ['decode', heldFrom - answerFrom],
    ['held', e2eMs - heldFrom],
  ];
}

/** Only the server's own times can split this part. */
function beforeWriting({ server }: BenchCall, ms: number): Phase[] {
  if (server.prefillMs === null) return [['unsplit', ms]];
  const prefill = Math.min(server.prefillMs, ms);
  const load = Math.min(server.loadMs ?? 0, ms - prefill);
  return [
    ['load', load],
    ['waiting', ms - prefill - load],
    ['prefill', prefill],
  ];
}

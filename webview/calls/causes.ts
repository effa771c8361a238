import type { ListedCall } from '../../src/core/history/list-calls';

const CAUSES: Record<ListedCall['cause'], string> = {
  error: 'Failed',
  cancelled: 'Cancelled',
  slept: 'Machine slept',
  'cache-hit': 'Cache hit',
  'proxy-queue': 'Queued in proxy',
  load: 'Model load',
  queue: 'Queued',
  prefill: 'Reading prompt',
  stall: 'Stall',
  cpu: 'Partly on CPU',
  reasoning: 'Reasoning',
  'tool-call': 'Tool call',
  'unseen-output': 'Unseen output',
  'busy-machine': 'Busy machine',
  wait: 'Unexplained wait',
  none: '',
};

export const nameOfModel = ({ model, source }: Pick<ListedCall, 'model' | 'source'>): string =>
  model || (source === 'log' ? 'Unknown model' : 'No model named');

/** A word or two for a list. Empty if nothing is known to have held the call up. */
export function nameCause({ cause, findingLabel, errorCode, refused, fallback }: ListedCall): string {
  if (refused) return 'Refused';
  if (fallback === 'handed-over') return 'Handed over';
  if (fallback && cause === 'none') return 'Fallback';
  return cause === 'error' && errorCode ? `${CAUSES.error}: ${errorCode}` : (findingLabel ?? CAUSES[cause] ?? '');
}

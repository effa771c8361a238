// A session in a few words, the same in the editor and the terminal.
import type { SessionSummary } from '../store/session-queries';
import { joinFacts } from '../text/format';

export const isFullyChecked = ({ cutsChecked, cacheChecked }: SessionSummary): boolean => cutsChecked && cacheChecked;

/** For a session without findings. It claims only what there is evidence for, and is empty if there is none. */
export function describeNoFinding({ cutsChecked, cacheChecked }: SessionSummary): string {
  const ruledOut = [cutsChecked && 'truncated prompts', cacheChecked && 'cache misses'].filter(Boolean);
  return ruledOut.length > 0 ? `No ${ruledOut.join(' or ')} were found.` : '';
}

export function titleOf({ client, model, simulated }: SessionSummary): string {
  return joinFacts(client, model, simulated && 'simulated');
}

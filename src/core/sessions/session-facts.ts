// A session in a few words, the same in the editor and the terminal.
import type { SessionSummary } from '../store/session-queries';
import { countOf, formatDuration, joinFacts } from '../text/format';
import { FINDINGS } from './findings/all-findings';

export const isFullyChecked = ({ cutsChecked, cacheChecked }: SessionSummary): boolean => cutsChecked && cacheChecked;

/** For a session without findings. It claims only what there is evidence for, and is empty if there is none. */
export function describeNoFinding({ cutsChecked, cacheChecked }: SessionSummary): string {
  const ruledOut = [cutsChecked && 'truncated prompts', cacheChecked && 'cache misses'].filter(Boolean);
  return ruledOut.length > 0 ? `No ${ruledOut.join(' or ')} were found.` : '';
}

/** For a list of sessions. */
export function describeFindings(session: SessionSummary): string {
  return describeFaults(session) || (isFullyChecked(session) ? 'none' : 'could not be fully checked');
}

export function titleOf({ client, model, simulated }: SessionSummary): string {
  return joinFacts(client, model, simulated && 'simulated');
}

/** Empty for a session without findings. */
export function describeFaults({ causes, lostMs }: SessionSummary): string {
  const nouns = new Map(FINDINGS.map(({ cause, noun }) => [cause, noun]));
  const faults = [...nouns].flatMap(([cause, noun]) => (noun && causes[cause] ? countOf(causes[cause], noun) : []));
  return (lostMs > 0 ? `${formatDuration(lostMs)} lost to ` : '') + faults.join(', ');
}

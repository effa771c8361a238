// A session's findings in a few words, for a list.
import type { SessionSummary } from '../store/session-queries';
import { countOf, formatDuration } from '../text/format';
import { FINDINGS } from './findings/all-findings';
import { isFullyChecked } from './session-facts';

export function describeFindings(session: SessionSummary): string {
  return describeFaults(session) || (isFullyChecked(session) ? 'none' : 'could not be fully checked');
}

/** Empty for a session without findings. */
export function describeFaults({ causes, lostMs }: SessionSummary): string {
  const nouns = new Map(FINDINGS.map(({ cause, noun }) => [cause, noun]));
  const faults = [...nouns].flatMap(([cause, noun]) => (noun && causes[cause] ? countOf(causes[cause], noun) : []));
  return (lostMs > 0 ? `${formatDuration(lostMs)} lost to ` : '') + faults.join(', ');
}

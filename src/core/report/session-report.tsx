// A session, drawn alike in the panel and the HTML export.
import type { ComponentChildren, JSX } from 'preact';
import type { Finding, Session, SessionCall } from '../sessions/session';
import { describeNoFinding, isFullyChecked, titleOf } from '../sessions/session-facts';
import { countOf, formatDuration, joinFacts, localTime, shortAddress } from '../text/format';
import { ContextGrowth, SessionTimeline } from './charts/session-charts';
import { SIMULATED_NOTICE } from './run-facts';

const FINDINGS_SHOWN = 3;
const HEADINGS: Record<Finding['cause'], string> = {
  'cache-break': 'Cache break',
  evicted: 'Evicted',
  cut: 'Cut prompt',
  compaction: 'Compaction',
};

export function SessionReport(props: {
  session: Session;
  width: number;
  /** What the editor lets the user do about a finding. */
  actionsFor?: (finding: Finding) => ComponentChildren;
  onPick?: (call: SessionCall) => void;
}): JSX.Element {
  const { session, width, actionsFor, onPick } = props;
  const { id, url, calls, startedAt, endedAt, findings, compaction, notes, simulated } = session;
  const draw = (finding: Finding): JSX.Element => (
    <div class={finding.cause === 'compaction' ? 'callout' : 'callout warning'}>
      <strong>{HEADINGS[finding.cause]}.</strong> {finding.text}
      <br />
      {finding.remedy}
      {actionsFor?.(finding)}
    </div>
  );
  return (
    <>
      <h1>{titleOf(session)}</h1>
      <p class="muted">
        {joinFacts(
          countOf(calls, 'call'),
          formatDuration(endedAt - startedAt),
          `from ${localTime(new Date(startedAt).toISOString())}`,
          shortAddress(url),
          `session ${id}`,
        )}
      </p>
      <section aria-label="Findings">
        {simulated && <p class="callout simulated">{SIMULATED_NOTICE}</p>}
        {findings.length === 0 && (
          <p class={isFullyChecked(session) ? 'callout good' : 'callout'}>
            {[describeNoFinding(session), ...notes].join(' ').trim()}
          </p>
        )}
        {findings.slice(0, FINDINGS_SHOWN).map(draw)}
        {findings.length > FINDINGS_SHOWN && (
          <details>
            <summary>{countOf(findings.length - FINDINGS_SHOWN, 'smaller finding')}</summary>
            {findings.slice(FINDINGS_SHOWN).map(draw)}
          </details>
        )}
        {compaction && draw(compaction)}
        {findings.length > 0 && notes.length > 0 && <p class="muted">{notes.join(' ')}</p>}
      </section>
      <SessionTimeline session={session} width={width} onPick={onPick} />
      <ContextGrowth session={session} width={width} onPick={onPick} />
    </>
  );
}

import { LensError } from '../base/failure';
import { excerpt } from '../base/json';
import { describeFaults, describeFindings } from '../sessions/describe-findings';
import { buildSession, type Session } from '../sessions/session';
import type { CallStore } from '../store/call-store';
import type { SessionSummary } from '../store/session-queries';

/** Those with a call since then, the one that was last active first. */
export function listSessions(store: CallStore, since: number, limit: number): SessionSummary[] {
  return store.sessions.latest(since, limit).map((id) => store.sessions.summarize(id));
}

/** The start of an id is enough. */
export function openSession(store: CallStore, typed: string): Session {
  const wanted = typed.trim();
  const matches = wanted === '' ? [] : store.sessions.startingWith(wanted);
  const [id, ...others] = matches.includes(wanted) ? [wanted] : matches;
  if (id === undefined)
    throw new LensError('not-found', `There is no session "${excerpt(typed, 60)}". \`llm-lens sessions\` lists them.`);
  if (others.length > 0)
    throw new LensError(
      'usage',
      `Several sessions start with "${wanted}", such as ${id} and ${others[0]}. Type more of the id.`,
    );
  return buildSession(store.sessions.summarize(id), store.sessions.calls(id));
}

export interface SessionsView {
  sessions: (SessionSummary & { hasFaults: boolean; findings: string })[];
  session: Session | null;
}

/** Opens the latest session if none is selected, or if the selected one has been forgotten. */
export function sessionsView(store: CallStore, selected: string | null, limit: number): SessionsView {
  const sessions = listSessions(store, 0, limit);
  const id = selected !== null && store.sessions.startingWith(selected).includes(selected) ? selected : sessions[0]?.id;
  const session = id === undefined ? null : openSession(store, id);
  if (session && !sessions.some((each) => each.id === id)) sessions.push(store.sessions.summarize(session.id));
  const listed = sessions.map((each) => ({
    ...each,
    hasFaults: describeFaults(each) !== '',
    findings: describeFindings(each),
  }));
  return { sessions: listed, session };
}

import { signal } from '@preact/signals';
import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { SessionReport } from '../../src/core/report/session-report';
import type { Finding, Session } from '../../src/core/sessions/session';
import type { SessionsView } from '../../src/core/history/open-session';
import { titleOf } from '../../src/core/sessions/session-facts';
import { formatCount, localTime } from '../../src/core/text/format';
import type { SESSIONS_REQUESTS, ToSessions } from '../../src/protocol/sessions';
import { Button } from '../shared/controls';
import { Host } from '../shared/host';
import { Icon, IconButton } from '../shared/icon';
import { useWidth } from '../shared/use-width';
import './sessions.css';

const host = new Host<typeof SESSIONS_REQUESTS, ToSessions, { selected: string | null }>();
const view = signal<Extract<ToSessions, { type: 'sessions' }> | null>(null);

function select(selected: string | null): void {
  host.setState({ selected });
  host.send('follow', { selected });
}

function App(): JSX.Element {
  const { sessions, session } = view.value ?? {};
  return (
    <main>
      {sessions?.length === 0 && (
        <div class="blank">
          <p>No session is recorded yet.</p>
          <p class="muted">Run a coding agent through the recording proxy to see where the time of each turn goes.</p>
          <Button onClick={() => host.send('recordAgent', {})}>Record an Agent</Button>
        </div>
      )}
      {sessions && session && (
        <>
          <header class="page-bar">
            <Button secondary onClick={() => host.send('replay', { session: session.id })}>
              Replay on…
            </Button>
            <span class="end">
              <IconButton icon="record" label="Record an Agent" onClick={() => host.send('recordAgent', {})} />
              <IconButton
                icon="export"
                label="Export as HTML"
                onClick={() => host.send('save', { session: session.id, format: 'html' })}
              />
              <IconButton
                icon="json"
                label="Export as a Trace"
                onClick={() => host.send('save', { session: session.id, format: 'trace' })}
              />
            </span>
          </header>
          <SessionList sessions={sessions} selected={session.id} />
          <Opened session={session} />
        </>
      )}
    </main>
  );
}

function SessionList({ sessions, selected }: { sessions: SessionsView['sessions']; selected: string }): JSX.Element {
  const onKeyDown = (event: KeyboardEvent & { currentTarget: HTMLElement }): void => {
    const { previousElementSibling: above, nextElementSibling: below } = event.currentTarget;
    const row = { ArrowUp: above, ArrowDown: below }[event.key];
    if (!(row instanceof HTMLElement)) return;
    event.preventDefault();
    row.focus();
    row.click();
  };
  return (
    <div class="sessions">
      <table class="data" role="grid" aria-label="Sessions">
        <thead>
          <tr>
            <th class="started">Started</th>
            <th>Session</th>
            <th class="numeric">Calls</th>
            <th>Findings</th>
          </tr>
        </thead>
        <tbody>
          {/* By their start, so that a row does not move when its session gets another call. */}
          {sessions
            .toSorted((a, b) => b.startedAt - a.startedAt)
            .map((session) => {
              const { hasFaults, findings } = session;
              return (
                <tr
                  key={session.id}
                  tabIndex={session.id === selected ? 0 : -1}
                  aria-selected={session.id === selected}
                  onClick={() => select(session.id)}
                  onKeyDown={onKeyDown}
                >
                  <td class="started muted">{localTime(new Date(session.startedAt).toISOString())}</td>
                  <td title={titleOf(session)}>{titleOf(session)}</td>
                  <td class="numeric">{formatCount(session.calls)}</td>
                  <td class={hasFaults ? '' : 'muted'} title={findings}>
                    {hasFaults && <Icon name="warning" tone="caution" />} {findings}
                  </td>
                </tr>
              );
            })}
        </tbody>
      </table>
    </div>
  );
}

function Opened({ session }: { session: Session }): JSX.Element {
  const body = useRef<HTMLElement>(null);
  const width = useWidth(body);
  const actionsFor = ({ cause, example: call }: Finding): JSX.Element => (
    <div class="actions">
      {(cause === 'cache-break' || cause === 'compaction') && (
        <button class="link" onClick={() => host.send('showChange', { call })}>
          Show the Change
        </button>
      )}
      <button class="link" onClick={() => host.send('showCall', { call })}>
        Inspect the Call
      </button>
    </div>
  );
  return (
    <section class="report" ref={body}>
      {width > 0 && (
        <SessionReport
          session={session}
          width={width}
          actionsFor={actionsFor}
          onPick={({ id, startedAt }) => host.send('showCall', { call: { id, startedAt } })}
        />
      )}
    </section>
  );
}

host.start(<App />, (message) => (message.type === 'show' ? select(message.selected) : (view.value = message)));
select(host.getState()?.selected ?? null);

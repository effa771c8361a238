import * as vscode from 'vscode';
import { cancelled, LensError } from '../../core/base/failure';
import { asObject, asText } from '../../core/base/json';
import { COPIES, readSettings, refuseConflict, replay, type BenchConfig } from '../../core/bench/for-commands';
import { titleOf } from '../../core/sessions/session-facts';
import { shapeOf } from '../../core/sessions/shape';
import { countOf, joinFacts, localTime } from '../../core/text/format';
import { askText } from '../ask/ask-text';
import { pickModel } from '../ask/pick';
import type { CallHistory } from '../calls/call-history';
import { asPlainText } from '../base/notify';
import type { Servers } from '../servers/servers';
import type { Benchmarks } from './benchmarks';

/** `argument` is `{ session: id }` or a row of the sidebar. Without one, the user picks a session. */
export async function replaySession(
  servers: Servers,
  history: CallHistory,
  benchmarks: Benchmarks,
  argument: unknown,
): Promise<void> {
  benchmarks.requireIdle();
  await history.send();
  const id = asText(asObject(argument).session) ?? asText(asObject(argument).id) ?? (await pickSession(history));
  const session = shapeOf(await history.store.run('session', id));
  const configFor = (copies: string): BenchConfig => {
    const config = { ...readSettings(replay.name, { [COPIES.flag]: copies }, ({ label }) => label), session };
    refuseConflict(config);
    return config;
  };
  // A session that cannot be replayed is refused before any question.
  configFor('1');

  const target = await pickModel(
    servers,
    {},
    {
      title: `Replay ${countOf(session.calls.length, 'Call')} On`,
      whenEmpty: 'No model was found to replay on. Start a server, or run "LLM Lens: Start Simulator".',
      fits: ({ model }) => !model.embeddingOnly,
    },
  );
  const copies = await askText({ title: COPIES.label, prompt: COPIES.help, value: '1' }, configFor);
  await benchmarks.start({ config: configFor(copies.trim() || '1'), targets: [target] });
}

async function pickSession(history: CallHistory): Promise<string> {
  const sessions = await history.store.run('sessions', null);
  if (sessions.length === 0)
    throw new LensError('not-found', 'No session was recorded yet. Run an agent through the proxy first.');
  const items = sessions.map((session) => ({
    id: session.id,
    label: asPlainText(titleOf(session)),
    description: joinFacts(countOf(session.calls, 'call'), localTime(new Date(session.startedAt).toISOString())),
  }));
  const picked = await vscode.window.showQuickPick(items, { title: 'Replay Session', matchOnDescription: true });
  if (!picked) throw cancelled();
  return picked.id;
}

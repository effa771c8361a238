import assert from 'node:assert/strict';
import { unmeasuredCall } from '../../src/core/calls/call';
import { Intake } from '../../src/core/intake/intake';
import { unseenEndpoint } from '../../src/core/runtimes/inspect';
import { FINDINGS } from '../../src/core/sessions/findings/all-findings';
import { describeFaults } from '../../src/core/sessions/describe-findings';
import { SessionTracker } from '../../src/core/sessions/tracker';
import { afterTest } from '../support/cleanup';
import { sessionOf } from '../support/sessions';

const user = (content: string) => ({ role: 'user', content });

/** Returns the records of two turns of one conversation. */
function twoTurns(source: string, sessions = new SessionTracker(Buffer.from('key'))) {
  const records = [];
  const intake = new Intake(({ record }) => records.push(record), sessions);
  const first = [user('What is in this folder?')];
  for (const messages of [first, [...first, { role: 'assistant', content: 'Two files.' }, user('Name them.')]])
    intake.add({
      ...{ source, endpoint: unseenEndpoint('http://127.0.0.1:1'), model: 'm', details: null, api: 'openai-chat' },
      ...{ startedAt: Date.now() + records.length * 1000, streamed: true },
      call: { ...unmeasuredCall(null), e2eMs: 500, inputTokens: 10 * messages.length, outputTokens: 3 },
      seen: { wasUnloaded: false, otherCores: null },
      sent: { headers: { 'user-agent': 'opencode/1.0' }, fields: { messages } },
    } as never);
  return records;
}

describe('the intake', () => {
  for (const source of ['proxy', 'provider', 'chat'])
    it(`gives a call from ${source} its agent and its session, and hands it on`, () => {
      const [first, second] = twoTurns(source);
      assert.match(first.sessionId, /^\w{8}$/);
      assert.deepEqual([second.source, second.client, second.sessionId], [source, 'OpenCode', first.sessionId]);
    });

  it('hands on a call whose session cannot be found', () => {
    const broken = { track: () => assert.fail('A fault in the tracker') };
    assert.deepEqual(
      twoTurns('proxy', broken as never).map(({ e2eMs }) => e2eMs),
      [500, 500],
    );
  });

  it('needs only a line in the list to find, store, count and explain a new finding', () => {
    FINDINGS.push({
      cause: 'second-turn',
      label: 'Second turn',
      noun: 'second turn',
      find: ({ turn, continued }) =>
        continued && (Object.assign(turn.facts, { own: 7 }), { rereadTokens: 0, lostMs: 2000 }),
      diagnose: (_record, { own }) => ({ kind: 'second', what: `It noted ${own}`, remedy: 'Ask once.' }),
    });
    afterTest(() => FINDINGS.pop());
    return sessionOf(twoTurns('proxy')).then((session) => {
      assert.match(describeFaults(session), /lost to 1 second turn$/);
      assert.match(session.findings[0].text, /^It noted 7\. That cost 2/);
    });
  });
});

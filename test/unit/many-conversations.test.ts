import assert from 'node:assert/strict';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { promptFactsOf } from '../../src/core/records/prompt-facts';
import { SessionTracker } from '../../src/core/sessions/tracker';
import { words } from '../support/caching-server';
import { record } from '../support/history';

function tracking() {
  const tracker = new SessionTracker(Buffer.from('key'));
  return (fields: object, text = 'Yes') => {
    const entry = { record: record({ api: 'openai-chat' }), content: { text, raw: '', toolCalls: [] } };
    tracker.track(entry as never, { fields: JSON.parse(JSON.stringify(fields)), headers: {} });
    return entry.record;
  };
}

const user = (content: unknown) => ({ role: 'user', content });
const followUp = (messages: object[]) => [...messages, { role: 'assistant', content: 'Yes' }, user('Go on')];
const nameOf = (number: number) => String(number).replace(/\d/g, (digit) => 'abcdefghij'[digit]);

describe('many conversations', () => {
  const attachments = {
    'a Chat Completions image': (url) => user([{ type: 'image_url', image_url: { url } }]),
    'a Responses image': (url) => user([{ type: 'input_image', image_url: url }]),
    'a Messages image': (data) => user([{ type: 'image', source: { data } }]),
    'an Ollama image': (data) => ({ ...user('See'), images: [data] }),
    audio: (data) => user([{ type: 'input_audio', input_audio: { data } }]),
    'a file': (data) => user([{ type: 'input_file', file_data: data }]),
  };
  for (const [name, messageWith] of Object.entries(attachments)) {
    it(`are told apart by ${name}, which is not kept`, () => {
      setFlagsFromString('--expose-gc');
      const heapBytes = () => (runInNewContext('gc')(), process.memoryUsage().heapUsed);
      const opening = (number: number) => [messageWith('x'.repeat(2 ** 20 + number))];
      const [track, before] = [tracking(), heapBytes()];
      const ids = Array.from({ length: 20 }, (_, number) => track({ messages: opening(number) }).sessionId);
      assert.ok(heapBytes() - before < 8 * 2 ** 20, 'The attachments are still in memory.');
      assert.equal(track({ messages: followUp(opening(3)) }).sessionId, ids[3]);
    });
  }

  it('that ask one question of different documents each go on, also with a clock', () => {
    const track = tracking();
    const opening = (number: number, time = '10:00') => [
      { role: 'system', content: `It is ${time}. ${words(50, nameOf(number))}` },
      user('What does it say?'),
    ];
    const ids = Array.from({ length: 400 }, (_, number) => track({ messages: opening(number) }).sessionId);
    assert.equal(new Set(ids).size, 400);
    assert.equal(track({ messages: followUp(opening(7)) }).sessionId, ids[7]);
    const later = track({ messages: followUp(opening(200, '10:05')) });
    assert.deepEqual([later.sessionId, promptFactsOf(later).change.kind], [ids[200], 'clock']);
  });

  it("of one call each do not end an agent's session", () => {
    const track = tracking();
    const opening = [user('Fix the parser')];
    const { sessionId } = track({ messages: opening });
    track({ messages: followUp(opening) });
    for (let number = 0; number < 700; number++) track({ messages: [user(`Translate ${number}`)] });
    assert.equal(track({ messages: followUp(followUp(opening)) }).sessionId, sessionId);
  });
});

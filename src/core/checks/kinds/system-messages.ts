// Agents send more than one system message: a second one at the start, and reminders between the turns.
import { asObjects } from '../../base/json';
import { leastTokens } from '../../calls/least-tokens';
import type { ChatMessage } from '../../wire/codec';
import type { Question } from '../caller';
import { fail, pass, skip } from '../check-run';
import { causeOf, countedInput, isRefusal, serverFailureOf } from '../evidence';
import { said } from '../prompts';
import { serverRemedy } from '../remedies';
import { CallFailed, type Check, type Subject } from '../subject';

const system = (content: string): ChatMessage => ({ role: 'system', content });

const FIRST = system('You help with code.');
const SECOND = system('The project is in the current folder.');
const LATE = system('Reminder: keep each answer short, and ask before you delete any file or change any setting.');
const TURNS: ChatMessage[] = [...said('Say yes.'), { role: 'assistant', content: 'Yes.' }, ...said('Again.')];
const LIMIT = 4;

function withLate({ target }: Subject): Question {
  const question = { messages: [FIRST, SECOND, ...TURNS], maxTokens: LIMIT };
  if (target.dialect.api !== 'anthropic') return { ...question, messages: [...question.messages, LATE] };
  // Our own calls put all system text in the field that this API has for it. Claude Code does not.
  return { ...question, rewrite: (body) => ({ ...body, messages: [...asObjects(body.messages), { ...LATE }] }) };
}

export const systemMessages: Check = {
  name: 'system-messages',
  title: 'Late system messages',
  async judge(subject) {
    const { caller, target } = subject;
    if (target.model.cloud && target.dialect.api === 'anthropic')
      return skip('A hosted Messages API decides for itself which clients may send them.');
    const reply = await caller.send(withLate(subject));
    const error = serverFailureOf(reply);
    const remedy = serverRemedy('late-system-messages', target);
    if (error && isRefusal(error)) {
      const plain = serverFailureOf(await caller.send({ messages: TURNS, maxTokens: LIMIT }));
      if (plain) throw new CallFailed(plain);
      const refused = 'A conversation with further system messages, as Claude Code and Codex send them, was refused.';
      return fail('server', `${refused} ${causeOf(error)}`, remedy);
    }
    if (error) throw new CallFailed(error);

    const whole = countedInput(reply);
    const without = whole && countedInput(await caller.send({ messages: [FIRST, SECOND, ...TURNS], maxTokens: LIMIT }));
    if (!whole || !without) return pass('The server took a second system message, and one after the last turn.');
    const counts = `the prompt has ${whole} tokens with it and ${without} without.`;
    return whole - without >= leastTokens([LATE]) / 2
      ? pass(`A system message after the last turn reached the model: ${counts}`)
      : fail('server', `A system message after the last turn never reached the model: ${counts}`, remedy);
  },
};

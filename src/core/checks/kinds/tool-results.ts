import { leastTokens } from '../../calls/least-tokens';
import { BASH, findCallIn } from '../bash-tool';
import type { Question } from '../caller';
import { fail, pass, skip } from '../check-run';
import { countedInput, quote, reachedLimit, skipIfStillReasoning } from '../evidence';
import { said } from '../prompts';
import { STRONGER_MODEL, serverRemedy } from '../remedies';
import type { Check } from '../subject';

const WORD = 'marmalade';
const RESULT = `The password is ${WORD}. It was set last week, and has not been changed by anyone since then.`;
/** Mistral's templates take only ids of nine letters and digits. */
const CALL = { id: 'call00001', name: BASH.name };
const LIMIT = 64;

/** The call is ours, so this check does not depend on the model making one. */
function afterResult(content: string, maxTokens: number): Question {
  return {
    messages: [
      ...said('Read note.txt, and tell me the password in it.'),
      { role: 'assistant', content: '', toolCalls: [{ ...CALL, arguments: '{"command":"cat note.txt"}' }] },
      { role: 'tool', content, resultOf: CALL },
    ],
    tools: [BASH],
    maxTokens,
  };
}

export const toolResults: Check = {
  name: 'tool-results',
  title: "Using a tool's result",
  async judge(subject) {
    if (subject.refusesTools) return skip('The server refuses tools for this model.');
    const reply = await subject.ask(afterResult(RESULT, subject.roomFor(LIMIT)));
    if (reply.text.toLowerCase().includes(WORD)) return pass(`It answered from the result: ${quote(reply.text)}`);

    const [whole, short] = [reply, await subject.caller.send(afterResult('Done.', 1))].map(countedInput);
    const wasShown = whole && short ? whole - short >= leastTokens([{ content: RESULT }]) / 2 : null;
    if (wasShown === false) {
      const unseen = `The result never reached the model: the prompt has ${whole} tokens with a long one and ${short} with a short one.`;
      return fail('server', unseen, serverRemedy('own-template', subject.target));
    }
    if (subject.found.get('tool-calls')?.fault === 'server')
      return skip('The model cannot be judged on this until the server handles its tool calls.');
    const unfinished = skipIfStillReasoning(reply);
    if (unfinished) return unfinished;
    const callsAgain = reply.toolCalls.length > 0 || findCallIn(reply.text) !== null;
    if (!callsAgain && reachedLimit(reply) && subject.reasons) return skip('The token limit fell inside the answer.');
    const what = callsAgain ? 'called the tool again.' : `answered without it: ${quote(reply.text)}`;
    return wasShown
      ? fail('model', `The model was shown the result, and ${what}`, STRONGER_MODEL)
      : fail(
          null,
          `Sent a result, the model ${what}`,
          `${serverRemedy('own-template', subject.target)} ${STRONGER_MODEL}`,
        );
  },
};

import { hasCode } from '../../base/failure';
import type { JsonObject } from '../../base/json';
import { runtimeOf } from '../../runtimes/registry';
import { thinkingOptions } from '../../runtimes/request-options';
import type { Target } from '../../runtimes/target';
import { templateVariables } from '../../runtimes/thinking-fields';
import type { Thinking } from '../../text/thinking';
import { fail, pass, skip } from '../check-run';
import { countedInput, quote, statusOf } from '../evidence';
import { STORY } from '../prompts';
import { serverRemedy } from '../remedies';
import { CallFailed, hasReasoned, type Check, type Subject } from '../subject';

const OTHER_MODEL = 'Where speed matters, take a variant of the model that does not reason.';

/** Null where the setting is known to have no effect. What the model was seen to do counts for more than its listing. */
function optionsFor(target: Target, thinking: Thinking): JsonObject | null {
  const model = { ...target.model, abilities: { ...target.model.abilities, thinking: null } };
  try {
    return thinkingOptions({ ...target, model }, thinking);
  } catch (error) {
    if (hasCode(error, 'unsupported')) return null;
    throw error;
  }
}

/** Makes the later checks ask in this way, if the server takes it. Returns whether the model then only answers. */
async function tryOut(subject: Subject, thinking: Thinking, options: JsonObject | null): Promise<boolean> {
  const reply = options && (await subject.caller.send({ ...STORY, thinking: options }));
  if (!options || !reply || reply.call.error || (thinking === 'off' && hasReasoned(reply))) return false;
  subject.caller.thinking = options;
  Object.assign(subject, { thinking, sample: reply, reasons: hasReasoned(reply) });
  return !subject.reasons;
}

export const thinkingOff: Check = {
  name: 'thinking-off',
  title: 'Turning thinking off',
  async judge(subject) {
    const { target, first } = subject;
    const on = target.model.abilities.thinking === false ? null : optionsFor(target, 'on');
    const thinking = hasReasoned(first) || !on ? first : await subject.caller.send({ ...STORY, thinking: on });
    // A server may refuse the setting for a model that cannot use it.
    if (thinking.call.error && ![400, 422].includes(statusOf(thinking.call.error) ?? 0))
      throw new CallFailed(thinking.call.error);
    if (!hasReasoned(thinking)) return skip('The model does not reason.');

    const off = optionsFor(target, 'off');
    if (!off && runtimeOf(target.endpoint).thinking?.[target.dialect.api]) {
      await tryOut(subject, 'low', optionsFor(target, 'low'));
      return skip('The model always reasons: it has no setting for off.', OTHER_MODEL);
    }
    if (!off) {
      return (await tryOut(subject, 'off', templateVariables('off', ['enable_thinking', 'thinking'])))
        ? pass('The model reasons, and with enable_thinking false in chat_template_kwargs it answered at once.')
        : skip('The model reasons, and LLM Lens knows no way to turn that off on this server.');
    }

    const reply = await subject.ask({ ...STORY, thinking: off });
    if (!hasReasoned(reply) && reply.text.trim() !== '') {
      subject.caller.thinking = off;
      Object.assign(subject, { thinking: 'off', sample: reply, reasons: false });
      return pass('The model reasons, and with thinking off it answered at once.');
    }
    const still = `With thinking off it still reasoned${reply.reasoning.trim() ? `: ${quote(reply.reasoning)}` : ', unseen.'}`;
    const [before, after] = [countedInput(thinking), countedInput(reply)];
    if (before === null || after === null) return fail(null, still, serverRemedy('own-template', target));
    return before === after
      ? fail('server', `${still} The setting did not change the prompt's length.`, serverRemedy('own-template', target))
      : fail('model', `${still} The setting did change the prompt.`, OTHER_MODEL);
  },
};

// Agents' tools have nested parameters. A server can fail on those, or drop them, and still handle a flat tool.
import type { JsonObject } from '../../base/json';
import { formatCount } from '../../text/format';
import { BASH } from '../bash-tool';
import type { Question } from '../caller';
import { fail, pass, skip } from '../check-run';
import { causeOf, countedInput, isCutCall, isRefusal, serverFailureOf } from '../evidence';
import { GREETING } from '../prompts';
import { contextRemedy, serverRemedy, UPDATE_SERVER } from '../remedies';
import { CallFailed, type Check } from '../subject';

const objectOf = (properties: JsonObject): JsonObject => ({
  type: 'object',
  properties,
  required: Object.keys(properties).slice(0, 1),
  additionalProperties: false,
});

/** Each of these forms is in the tools of a common agent. */
const EDIT = objectOf({
  old_text: { type: 'string', minLength: 1 },
  new_text: { type: ['string', 'null'] },
  line_number: { anyOf: [{ type: 'integer', minimum: 1 }, { type: 'null' }] },
  match_mode: { type: 'string', enum: ['first', 'all'], default: 'first' },
  more_options: objectOf({ keep_indent: { type: 'boolean' } }),
});

/** It is still `bash`, since llama.cpp can crash when a model begins a call of a tool that its grammar lacks. */
function offering(edit: JsonObject): Question {
  const parameters = objectOf({ command: { type: 'string' }, edits: { type: 'array', items: edit } });
  return { ...GREETING, tools: [{ ...BASH, parameters }] };
}

/** The names of the nested fields alone take more. */
const LEAST_NESTED_TOKENS = 8;
/** In a smaller context, a server may cut the prompt. */
const LEAST_CONTEXT = 1024;

export const toolSchemas: Check = {
  name: 'tool-schemas',
  title: 'Nested tool schemas',
  async judge(subject) {
    const { caller, target, context } = subject;
    if (subject.refusesTools) return skip('The server refuses tools for this model.');
    if ((context ?? Infinity) < LEAST_CONTEXT)
      return skip(`A context of ${formatCount(context)} tokens is too small to tell.`, contextRemedy(target));

    const nested = await caller.send(offering(EDIT));
    const flat = await caller.send(offering({ type: 'string' }));
    const [error, flatError] = [nested, flat].map(serverFailureOf);
    if (flatError && isRefusal(flatError)) return skip(`Even a flat tool is refused. ${causeOf(flatError)}`);
    const remedy = `${UPDATE_SERVER} If that does not help: ${serverRemedy('own-template', target)}`;
    if (error && isRefusal(error))
      return fail(
        'server',
        `A flat tool is accepted, and one with nested parameters is not. ${causeOf(error)}`,
        remedy,
      );
    // The low limit may fall inside a call of the tool, which some servers answer with an error.
    if (error && !isCutCall(error)) throw new CallFailed(error);

    const [whole, short] = [nested, flat].map(countedInput);
    if (!whole || !short) return pass('The server took a tool with nested parameters.');
    const counts = `the prompt has ${whole} tokens with them and ${short} without.`;
    if (whole - short >= LEAST_NESTED_TOKENS) return pass(`A tool's nested parameters reached the model: ${counts}`);
    const bare = countedInput(await caller.send(GREETING));
    if (bare !== null && short - bare < LEAST_NESTED_TOKENS) return skip('No tool reaches the model, nested or not.');
    return fail('server', `A tool's nested parameters never reached the model: ${counts}`, remedy);
  },
};

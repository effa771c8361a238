import type { Failure } from '../../base/failure';
import { asObject, asText, isObject, tryParseJson } from '../../base/json';
import type { CallResult } from '../../calls/call-result';
import { countOf } from '../../text/format';
import type { ToolCall } from '../../wire/codec';
import { BASH, findCallIn } from '../bash-tool';
import { fail, pass, skip, type Judgement } from '../check-run';
import { causeOf, countedInput, exceedsContext, isBusy, quote, reachedLimit, skipIfStillReasoning } from '../evidence';
import { said } from '../prompts';
import { STRONGER_MODEL, serverRemedy, TOOL_MODEL, UPDATE_SERVER } from '../remedies';
import { CallFailed, type Check, type Subject } from '../subject';

const TASK = 'Use the bash tool to list the files in the current folder.';
const TASK_IN_WORDS = `You have this tool: ${JSON.stringify(BASH)}\nTo call a tool, reply only with a JSON object that has its "name" and its "arguments".\n\n${TASK}`;
const LIMIT = 256;
/** Enough to see how a call starts. */
const OPENING_LIMIT = 48;
/** No template describes the tool in fewer tokens. */
const LEAST_TOOL_TOKENS = 12;
/** One word and the mark for the start of a text. Any template adds more. */
const MOST_BARE_TOKENS = 2;

export const toolCalls: Check = {
  name: 'tool-calls',
  title: 'Tool calls',
  async judge(subject) {
    const reply = await subject.caller.send({ messages: said(TASK), tools: [BASH], maxTokens: subject.roomFor(LIMIT) });
    if (reply.call.error) return judgeError(subject, reply.call.error);
    const [call] = reply.toolCalls;
    return call ? judgeCall(subject, call, reply) : (skipIfStillReasoning(reply) ?? judgeText(subject, reply));
  },
};

function judgeCall({ target }: Subject, { id, name, arguments: given }: ToolCall, reply: CallResult): Judgement {
  const parsed = tryParseJson(given);
  if (!isObject(parsed) && reachedLimit(reply)) return skip('The token limit fell inside the tool call.');
  if (name !== BASH.name) return fail('model', `It called ${quote(name)}, and only bash was offered.`, STRONGER_MODEL);
  if (!isObject(parsed))
    return fail(null, `The call's arguments are no JSON object: ${quote(given)}`, `${UPDATE_SERVER} ${STRONGER_MODEL}`);
  const command = asText(asObject(parsed).command);
  if (command === null) return fail('model', `It called bash without a command: ${quote(given)}`, STRONGER_MODEL);
  if (id === null && target.dialect.api !== 'native')
    return fail('server', 'The call has no id, which an agent needs to return its result.', UPDATE_SERVER);
  const called = `It called bash with ${quote(command)}, which was not run.`;
  const finishReason = reply.statedFinishReason;
  // Ollama's own API and Responses have no reason for a tool call.
  const hasReason = target.dialect.api === 'openai' || target.dialect.api === 'anthropic';
  if (!hasReason || finishReason === 'tool_calls' || reachedLimit(reply)) return pass(called);
  const reason = finishReason ? `the finish reason ${quote(finishReason)}` : 'no finish reason';
  return {
    ...pass(`${called} But the reply ended with ${reason}, and not with the one for a tool call.`),
    remedy: `An agent that goes by the finish reason will stop without running the tool. ${UPDATE_SERVER}`,
  };
}

async function judgeError(subject: Subject, error: Failure): Promise<Judgement> {
  const cause = causeOf(error);
  if (isBusy(error) || exceedsContext(error) || !/tool|function/i.test(cause)) throw new CallFailed(error);
  if (/pars(e|ing) (the )?tool|invalid tool call/i.test(cause))
    return fail(null, `The server could not read the model's call. ${cause}`, `${UPDATE_SERVER} ${STRONGER_MODEL}`);
  subject.refusesTools = true;
  return /does not support tools/.test(cause)
    ? judgeWithoutTemplate(
        subject,
        'The server refuses tools for this model, whose chat template has no place for them.',
      )
    : fail('server', cause, serverRemedy('own-template', subject.target));
}

/** A server's count of the prompt, with and without the tool, shows whether the model was ever told of it. */
async function judgeText(subject: Subject, reply: CallResult): Promise<Judgement> {
  const { target, caller } = subject;
  const remedy = serverRemedy('own-template', target);
  const form = findCallIn(reply.text);
  const asText = `The model wrote a tool call, and the server left it as text: ${quote(reply.text)}`;
  if (form === 'tagged') return fail('server', asText, remedy);
  if (reply.text.trim() === '' && findCallIn(reply.reasoning) === 'tagged')
    return fail('server', 'The model wrote a tool call, and the server left it among the reasoning.', remedy);

  const [withTool, without] = [reply, await caller.send({ messages: said(TASK), maxTokens: 1 })].map(countedInput);
  const wasShown = withTool && without ? withTool - without >= LEAST_TOOL_TOKENS : null;
  if (wasShown === false) {
    const unseen = `The tool never reached the model: the prompt has ${withTool} tokens with it and ${without} without.`;
    if (form === 'bare') return fail('server', asText, remedy);
    return target.model.abilities.tools === false
      ? judgeWithoutTemplate(subject, unseen)
      : fail('server', unseen, remedy);
  }
  // Either the model left out the tags that its template asks for, or the server looks for the wrong ones.
  if (form === 'bare') return fail(null, asText, `${remedy} If it has that already, take a larger model.`);
  if (form === 'broken' && reachedLimit(reply)) return skip('The token limit fell inside the tool call.');
  const what = `${form ? 'wrote a broken call' : 'answered in words'}: ${quote(reply.text)}`;
  return wasShown
    ? fail('model', `The model was shown the tool, and ${what}`, TOOL_MODEL)
    : fail(
        null,
        `The model ${what} Without token counts, it is unknown whether it was shown the tool.`,
        `${remedy} ${TOOL_MODEL}`,
      );
}

/** A template without tools may be the model's own, or a wrong one. If the model can write a call, the template is what it lacks. */
async function judgeWithoutTemplate(subject: Subject, seen: string): Promise<Judgement> {
  const remedy = serverRemedy('own-template', subject.target);
  const bare = countedInput(await subject.caller.send({ messages: said('Hi'), maxTokens: 1 }));
  if (bare !== null && bare <= MOST_BARE_TOKENS)
    return fail('server', `The model has no chat template here: "Hi" reached it as ${countOf(bare, 'token')}.`, remedy);

  const reply = await subject.caller.send({ messages: said(TASK_IN_WORDS), maxTokens: subject.roomFor(OPENING_LIMIT) });
  const form = findCallIn(reply.text);
  const either = `${TOOL_MODEL} If this is one, its template is wrong. ${remedy}`;
  if (form === 'tagged' || form === 'bare')
    return fail(
      'server',
      `${seen} Told of the tool in plain words, the model wrote a call: ${quote(reply.text)}`,
      remedy,
    );
  return reply.call.error || reply.text.trim() === ''
    ? fail(null, seen, either)
    : fail('model', `${seen} Told of the tool in plain words, the model wrote no call either.`, either);
}

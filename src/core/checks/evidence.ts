// Reading replies, and quoting them.
import type { Failure } from '../base/failure';
import { excerpt } from '../base/json';
import type { CallResult } from '../calls/call-result';
import { countOf } from '../text/format';
import { skip, type Judgement } from './check-run';

const QUOTED_CHARS = 80;

export const quote = (text: string): string => `“${excerpt(text, QUOTED_CHARS)}”`;

/** Null unless the server counted them itself. */
export function countedInput({ call }: CallResult): number | null {
  return call.outcome === 'ok' && !call.tokensEstimated ? call.inputTokens : null;
}

export function reachedLimit({ call: { finishReason } }: CallResult): boolean {
  return finishReason === 'length' || finishReason === 'client-cap';
}

/** A reply that never got to its answer shows nothing about the answer. */
export function skipIfStillReasoning(reply: CallResult): Judgement | null {
  const { text, toolCalls, call } = reply;
  if (!reachedLimit(reply) || text.trim() !== '' || toolCalls.length > 0) return null;
  return skip(
    `The model spent all ${countOf(call.outputTokens ?? 0, 'token')} that it was allowed before it began to answer.`,
    'Turn its thinking off or down on the server, and check again.',
  );
}

/** Null if the server answered. A model that ends its reply at once is no failure of the server or its API. */
export function serverFailureOf({ call: { error, finishReason } }: CallResult): Failure | null {
  return error?.code === 'empty' && finishReason !== null ? null : error;
}

export function statusOf({ message }: Failure): number | null {
  return Number(/^\S+ answered (\d{3})\b/.exec(message)?.[1]) || null;
}

/** What the server did, without its address or the general advice that follows. */
export function causeOf({ message }: Failure): string {
  const advice = / (Change the request|Check (the|that) [^.]*|It is busy or loading; try again)\.$/;
  return message.replace(/^\S+:\d+\S* |^https:\S+ /, 'The server ').replace(advice, '');
}

export function isBusy(failure: Failure): boolean {
  return statusOf(failure) === 429 || statusOf(failure) === 503;
}

/** The server could not read a tool call that the model wrote, as when the token limit falls inside one. */
export function isCutCall({ message }: Failure): boolean {
  return /pars(e|ing) (the )?tool.call|invalid tool call/i.test(message);
}

/** The server turned the request down for what it holds. A reply that our low limit cut short is no such refusal. */
export function isRefusal(failure: Failure): boolean {
  return (
    ['http', 'stream-error'].includes(failure.code) &&
    !isBusy(failure) &&
    !exceedsContext(failure) &&
    !isCutCall(failure)
  );
}

export function exceedsContext({ message }: Failure): boolean {
  return / answered .*(context (size|length|window)|maximum context|max_model_len|(prompt|input) (is )?too long)/i.test(
    message,
  );
}

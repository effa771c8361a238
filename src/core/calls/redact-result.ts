// Some gateways give their refusal as the reply itself, with the key in it.
import { isDeepStrictEqual } from 'node:util';
import { redactContent, redactingStream } from '../http/redact';
import { isDistinctive } from '../http/secrets';
import type { OutputDelta } from './call';
import type { CallResult } from './call-result';

export function redactResult(result: CallResult, secrets: string[]): CallResult {
  if (secrets.length === 0) return result;
  const clean = (text: string): string => redactContent(text, secrets);
  const { text, reasoning, toolCalls, call } = result;
  return {
    ...result,
    text: clean(text),
    reasoning: clean(reasoning),
    toolCalls: toolCalls.map((each) => ({ ...each, name: clean(each.name), arguments: clean(each.arguments) })),
    statedFinishReason: result.statedFinishReason && clean(result.statedFinishReason),
    call: {
      ...call,
      replyModel: call.replyModel && clean(call.replyModel),
      finishReason: call.finishReason && clean(call.finishReason),
    },
  };
}

export function changesReply(before: CallResult, after: CallResult): boolean {
  const replyOf = ({ text, reasoning, toolCalls }: CallResult): unknown => [text, reasoning, toolCalls];
  return !isDeepStrictEqual(replyOf(before), replyOf(after));
}

/** Null if there is nothing to hide. `end` hands over what was held back. */
export function redactingOutput(
  onOutput: ((delta: OutputDelta) => void) | undefined,
  secrets: string[],
): { onOutput: (delta: OutputDelta) => void; end: () => void } | null {
  if (!onOutput || !secrets.some(isDistinctive)) return null;
  const [text, reasoning] = [redactingStream(secrets), redactingStream(secrets)];
  return {
    onOutput: (delta) =>
      onOutput({
        text: text.push(delta.text),
        reasoning: reasoning.push(delta.reasoning) + (delta.text && reasoning.end()),
      }),
    end() {
      const rest = { text: text.end(), reasoning: reasoning.end() };
      if (rest.text || rest.reasoning) onOutput(rest);
    },
  };
}

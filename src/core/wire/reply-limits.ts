import { asAmount, asObject, type JsonObject } from '../base/json';

/** What in a request decides how much is written. */
export interface ReplyLimits {
  maxTokens: number | null;
  hasStopWords: boolean;
  /** It asks for several replies, to one prompt or to a list of them. */
  hasSeveralChoices: boolean;
}

/** From the body of a request in any API. */
export function replyLimitsOf(body: JsonObject): ReplyLimits {
  const options = asObject(body.options);
  const limits = [
    body.max_tokens,
    body.max_completion_tokens,
    body.max_output_tokens,
    body.n_predict,
    options.num_predict,
  ];
  return {
    maxTokens: limits.map(asAmount).find((limit) => limit !== null) ?? null,
    hasStopWords: [body.stop, body.stop_sequences, options.stop].some((words) =>
      Array.isArray(words) ? words.some(Boolean) : words,
    ),
    hasSeveralChoices:
      [body.n, body.n_cmpl, body.best_of].some((count) => (asAmount(count) ?? 1) > 1) || isListOfPrompts(body.prompt),
  };
}

/** A list with a number in it is the tokens of one prompt. */
function isListOfPrompts(prompt: unknown): boolean {
  return Array.isArray(prompt) && prompt.length > 1 && !prompt.some((part) => typeof part === 'number');
}

// The context size that is told to a caller who needs one before the model is loaded.
import { LensError } from '../base/failure';
import type { Model } from '../runtimes/endpoint';
import { remedyFor, servedModelOf } from '../runtimes/remedies';
import type { Target } from '../runtimes/target';
import { formatCount } from '../text/format';

/** For a server that tells nothing. Enough for a coding agent's first prompt. */
const ASSUMED_CONTEXT = 32_768;
/** The smallest default of any runtime, so a prompt within it fits however the model is loaded. */
export const SURE_CONTEXT = 4096;

export function offeredContext(
  { contextLength, maxContext }: Pick<Model, 'contextLength' | 'maxContext'>,
  lastLoaded: number | undefined,
): { tokens: number; basis: string } {
  if (contextLength) return { tokens: contextLength, basis: 'as the server reports' };
  if (lastLoaded) return { tokens: lastLoaded, basis: 'as it was last loaded' };
  if (maxContext) return { tokens: maxContext, basis: 'at most; the server may load it with less' };
  return { tokens: ASSUMED_CONTEXT, basis: 'assumed, since the server does not say' };
}

/** Some servers would cut such a prompt without saying so. */
export function requireRoom({ endpoint, model }: Target, promptTokens: number): void {
  if (model.contextLength === null || promptTokens <= model.contextLength) return;
  const remedy = remedyFor('larger-context', servedModelOf({ endpoint, model }));
  throw new LensError(
    'usage',
    `${model.id} is loaded with a context of ${formatCount(model.contextLength)} tokens, and this prompt has about ${formatCount(promptTokens)}. ${remedy}, or send less.`,
  );
}

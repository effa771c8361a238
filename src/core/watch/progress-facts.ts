import { formatCount, formatDuration, formatSpeed, joinFacts } from '../text/format';
import type { Progress } from './logged';

/** Such as "reading 21,000 of 39,500 tokens · none cached · 1 min 10 s left". */
export function describeProgress(progress: Progress): string {
  const { phase, inputTokens, cachedTokens, doneTokens, leftMs, outputTokens, tokensPerSecond } = progress;
  const cached = cachedTokens !== null && `${cachedTokens === 0 ? 'none' : formatCount(cachedTokens)} cached`;
  if (phase === 'loading') return 'loading';
  if (phase === 'working')
    return joinFacts(inputTokens === null ? 'working' : `working on ${formatCount(inputTokens)} tokens`, cached);
  if (phase === 'writing')
    return joinFacts(
      'writing',
      outputTokens !== null && `${formatCount(outputTokens)} tokens`,
      tokensPerSecond !== null && formatSpeed(tokensPerSecond),
    );
  const amount = [doneTokens, inputTokens]
    .flatMap((tokens) => (tokens === null ? [] : formatCount(tokens)))
    .join(' of ');
  return joinFacts(
    amount ? `reading ${amount} tokens` : 'reading',
    cached,
    leftMs !== null && `${leftMs < 60_000 ? `${Math.ceil(leftMs / 1000)} s` : formatDuration(leftMs)} left`,
  );
}

/** How much of its prompt a call has read, from 0 to 1. Null in other phases, and where the log does not tell. */
export function shareRead({ phase, doneTokens, inputTokens }: Progress): number | null {
  return phase === 'reading' && doneTokens !== null && inputTokens ? Math.min(1, doneTokens / inputTokens) : null;
}

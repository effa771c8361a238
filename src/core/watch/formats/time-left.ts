/** A report of a prompt being read. `tokens` leaves out cached tokens, and `share` includes them. */
export interface ReadingReport {
  tokens: number;
  share: number;
  seconds: number;
}

/**
 * Each token takes longer than the one before, since it attends to all of them. The first report and the time since then
 * show how much longer. `toRead` is null where the log does not give the prompt's length.
 */
export function msLeft(first: ReadingReport, now: ReadingReport, toRead: number | null): number | null {
  const since = now.tokens - first.tokens;
  const left = toRead === null ? ((1 - now.share) / (now.share - first.share)) * since : toRead - now.tokens;
  const firstPace = first.seconds / first.tokens;
  const pace = since > 0 ? (now.seconds - first.seconds) / since : firstPace;
  const paceAt = first.tokens + since / 2;
  // The time for a token grows at most in proportion to its place. More than that is noise.
  const slowing = Math.min(Math.max(0, (pace - firstPace) / (now.tokens / 2)), pace / paceAt);
  const seconds = left * (pace + slowing * (now.tokens + left / 2 - paceAt));
  return Number.isFinite(seconds) && seconds >= 0 ? seconds * 1000 : null;
}

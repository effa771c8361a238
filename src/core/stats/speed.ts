/** Tokens per second, or null when either part is unknown or no time passed. */
export function tokensPerSecond(tokens: number | null, ms: number | null | undefined): number | null {
  return tokens === null || !ms ? null : (tokens * 1000) / ms;
}

export function decodeSpeed(tpotMs: number | null | undefined): number | null {
  return tokensPerSecond(1, tpotMs);
}

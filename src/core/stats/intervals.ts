import { summarize } from './summary';

export interface RatioEstimate {
  ratio: number;
  /** 95% confidence. */
  interval: [low: number, high: number];
}

/**
 * B over A from paired rounds. Taking logarithms makes "twice as slow" and "twice as fast" equally far from equal,
 * and pairing cancels drift that affects both sides of a round. Needs two rounds.
 */
export function pairedRatio(rounds: [a: number, b: number][]): RatioEstimate | null {
  const logs = summarize(rounds.filter(([a, b]) => a > 0 && b > 0).map(([a, b]) => Math.log(b / a)));
  if (!logs || logs.stdev === null) return null;
  const halfWidth = (studentT95(logs.n - 1) * logs.stdev) / Math.sqrt(logs.n);
  return { ratio: Math.exp(logs.mean), interval: [Math.exp(logs.mean - halfWidth), Math.exp(logs.mean + halfWidth)] };
}

/** The two-sided 95% critical value of Student's t, for whole degrees of freedom. */
export function studentT95(degrees: number): number {
  let [low, high] = [0, Math.PI / 2];
  for (let step = 0; step < 60; step++) {
    const middle = (low + high) / 2;
    if (centralMass(middle, degrees) < 0.95) low = middle;
    else high = middle;
  }
  return Math.sqrt(degrees) * Math.tan(low);
}

/** P(|T| < t) as a finite series in the angle atan(t / √degrees). */
function centralMass(angle: number, degrees: number): number {
  const odd = degrees % 2;
  let term = odd ? Math.cos(angle) : 1;
  let series = 0;
  for (let power = odd; power <= degrees - 2; power += 2) {
    series += term;
    term *= (Math.cos(angle) ** 2 * (power + 1)) / (power + 2);
  }
  return odd ? (2 / Math.PI) * (angle + Math.sin(angle) * series) : Math.sin(angle) * series;
}

import { sum } from './summary';

export interface Trend {
  /** Of the least-squares line. */
  slope: number;
  /** The slope's standard error. Noise alone seldom moves the slope by more than twice this. */
  error: number;
}

/** Null with fewer than three points, or when they all have the same x. */
export function trendOf(points: [x: number, y: number][]): Trend | null {
  const n = points.length;
  const meanX = sum(points.map(([x]) => x)) / n;
  const meanY = sum(points.map(([, y]) => y)) / n;
  const spread = sum(points.map(([x]) => (x - meanX) ** 2));
  if (n < 3 || spread === 0) return null;
  const slope = sum(points.map(([x, y]) => (x - meanX) * (y - meanY))) / spread;
  const residue = sum(points.map(([x, y]) => (y - meanY - slope * (x - meanX)) ** 2));
  return { slope, error: Math.sqrt(residue / (n - 2) / spread) };
}

// Percentiles from the histograms that vLLM and SGLang publish at /metrics. They count every call since the server
// started, so a restart begins them anew and nothing has to be remembered here.
import { orElse } from '../base/log';
import { isThin, sum, THIN_MARK } from '../stats/summary';
import { countOf, formatCount, joinFacts, localTime } from '../text/format';
import type { HistogramSummary, Model, MsRange, ServerLatency } from './endpoint';
import type { Probe } from './probe';

/** Adds to each model what the server has counted for it. `prefix` starts the names of its metrics. */
export async function withServerLatency(models: Model[], probe: Probe, prefix: string): Promise<Model[]> {
  const reply = await probe.peek('/metrics').catch(orElse(null, `Reading the metrics of ${probe.address}`, 'debug'));
  return models.map((model) => {
    const serverLatency = reply?.status === 200 && readServerLatency(reply.text, prefix, model.id);
    return serverLatency ? { ...model, serverLatency } : model;
  });
}

/** Null until the model has had a call. */
export function readServerLatency(exposition: string, prefix: string, model: string): ServerLatency | null {
  const ttftMs = summarizeHistogram(exposition, `${prefix}:time_to_first_token_seconds`, model);
  const e2eMs = summarizeHistogram(exposition, `${prefix}:e2e_request_latency_seconds`, model);
  // A server with several processes does not publish its start.
  const started = new Date(Number(/^process_start_time_seconds[ \t]+(\S+)/m.exec(exposition)?.[1]) * 1000);
  return ttftMs || e2eMs ? { since: started.getTime() > 0 ? started.toISOString() : null, ttftMs, e2eMs } : null;
}

function summarizeHistogram(exposition: string, name: string, model: string): HistogramSummary | null {
  // Each engine or priority has series of its own, and each call is in one of them.
  const atMost = new Map<number, number>();
  for (const { labels, value } of samplesOf(exposition, `${name}_bucket`, model)) {
    const boundMs = labels.le === '+Inf' ? Infinity : Math.round(Number(labels.le) * 1e6) / 1000;
    atMost.set(boundMs, (atMost.get(boundMs) ?? 0) + value);
  }
  const buckets = [...atMost].sort(([a], [b]) => a - b);
  const n = atMost.get(Infinity) ?? 0;
  const isSound = buckets.every(([boundMs, count], at) => boundMs >= 0 && count >= (buckets[at - 1]?.[1] ?? 0));
  if (!isSound || !Number.isSafeInteger(n) || n === 0) return null;

  // Our percentiles lie between the two closest ranks, which may be in different buckets.
  const rangeOf = (percent: number): MsRange => {
    const rank = ((n - 1) * percent) / 100;
    const low = buckets.findLast(([, count]) => count <= Math.floor(rank))?.[0] ?? 0;
    const high = buckets.find(([, count]) => count > Math.ceil(rank))?.[0] ?? Infinity;
    return { low, high: high === Infinity ? null : high };
  };
  const sums = samplesOf(exposition, `${name}_sum`, model).map(({ value }) => value);
  const mean = (sum(sums) * 1000) / n;
  return { n, mean: sums.length > 0 && Number.isFinite(mean) ? mean : null, p50: rangeOf(50), p95: rangeOf(95) };
}

function samplesOf(
  exposition: string,
  name: string,
  model: string,
): { labels: Record<string, string>; value: number }[] {
  const unescape = (text: string): string => text.replace(/\\(.)/g, (_, next: string) => (next === 'n' ? '\n' : next));
  return Array.from(
    exposition.matchAll(new RegExp(`^${name}\\{(.*)\\}[ \\t]+(\\S+)`, 'gm')),
    ([, labels = '', value]) => ({
      labels: Object.fromEntries(
        Array.from(labels.matchAll(/\b(\w+)="((?:[^"\\]|\\.)*)"/g), ([, key = '', text = '']) => [key, unescape(text)]),
      ),
      value: Number(value),
    }),
  ).filter(({ labels }) => labels.model_name === model);
}

/** "60–80 ms", "under 0.3 s" or "over 60 s". A histogram tells no more than the bucket. */
export function formatMsRange({ low, high }: MsRange): string {
  const [scale, unit] = (high ?? low) >= 1000 ? [1000, 's'] : [1, 'ms'];
  const bound = (ms: number): string => (ms / scale >= 1000 ? formatCount(ms / scale) : String(ms / scale));
  if (high === null) return `over ${bound(low)} ${unit}`;
  return low === 0 ? `under ${bound(high)} ${unit}` : `${bound(low)}–${bound(high)} ${unit}`;
}

/** The p50 and the p95: "TTFT 60–80 ms / 250–500 ms · E2E 1–1.5 s / 2.5–5 s". */
export function describeServerLatency({ ttftMs, e2eMs }: ServerLatency): string {
  const pair = ({ p50, p95, n }: HistogramSummary): string =>
    `${formatMsRange(p50)} / ${formatMsRange(p95)}${isThin('p95', n) ? THIN_MARK : ''}`;
  return joinFacts(ttftMs && `TTFT ${pair(ttftMs)}`, e2eMs && `E2E ${pair(e2eMs)}`);
}

/** Whose figures they are, and what they cover. */
export function describeLatencyBasis({ since, ttftMs, e2eMs }: ServerLatency): string {
  const calls = countOf(Math.max(ttftMs?.n ?? 0, e2eMs?.n ?? 0), 'call');
  return `p50 / p95 by the server's own metrics, of ${calls} since it started${since ? ` on ${localTime(since)}` : ''}`;
}

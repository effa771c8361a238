import type { ManagementClient, Reply } from '../http/management-client';
import { sum } from '../stats/summary';
import type { QueueGauges } from './runtime';

export interface QueueState {
  running: number;
  queued: number;
}

/** Null when the server does not expose its queue. */
export async function readQueue(
  client: ManagementClient,
  gauges: QueueGauges,
  model: string,
): Promise<QueueState | null> {
  return queueIn(await client.get(gauges.path(model)), gauges);
}

export function queueIn({ status, text }: Reply, gauges: Omit<QueueGauges, 'path'>): QueueState | null {
  const running = readGauge(text, gauges.running);
  const queued = readGauge(text, gauges.queued);
  return status !== 200 || running === null || queued === null ? null : { running, queued };
}

/** Adds up the gauge's series, since a server may have one for each engine. */
export function readGauge(exposition: string, name: string): number | null {
  const values = [...exposition.matchAll(new RegExp(`^${name}(?:\\{.*\\})?[ \\t]+(\\S+)`, 'gm'))]
    .map(([, value]) => Number(value))
    .filter(Number.isFinite);
  return values.length > 0 ? sum(values) : null;
}

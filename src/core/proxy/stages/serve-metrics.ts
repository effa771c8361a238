import { setImmediate as nextTurn } from 'node:timers/promises';
import { METRICS_PATH } from '../protection/routes';
import type { Metrics } from '../../telemetry/metrics';
import { quietMoment } from '../observe/quiet-work';
import type { Recordings } from '../observe/recordings';
import { type Stage } from './stage';

export function serveMetrics(metrics: Metrics, recordings: Recordings): Stage {
  return async ({ route, response }, next) => {
    if (route.path !== METRICS_PATH) return next();
    // So that a call which has just ended is counted.
    await quietMoment();
    await nextTurn();
    await recordings.settled;
    response.writeHead(200, { 'content-type': metrics.contentType }).end(await metrics.render());
  };
}

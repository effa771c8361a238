import { setImmediate as nextTurn } from 'node:timers/promises';
import { METRICS_PATH } from '../protection/routes';
import type { Metrics } from '../../telemetry/metrics';
import { quietMoment } from '../observe/quiet-work';
import type { CallReporter } from '../observe/call-reporter';
import { type Stage } from './stage';

export function serveMetrics(metrics: Metrics, reporter: CallReporter): Stage {
  return async ({ route, response }, next) => {
    if (route.path !== METRICS_PATH) return next();
    // So that a call which has just ended is counted.
    await quietMoment();
    await nextTurn();
    await reporter.settled;
    response.writeHead(200, { 'content-type': metrics.contentType }).end(await metrics.render());
  };
}

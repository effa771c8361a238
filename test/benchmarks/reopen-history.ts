// In a process of its own, so that nothing is warm and the peak memory is its own.
import { sum } from '../../src/core/stats/summary';
import { listServices } from '../../src/core/store/services';
import { EVERYTHING, openHistory } from '../support/history';

const startedAt = performance.now();
void openHistory(process.argv[2]).then(({ history }) => {
  const openedAt = performance.now();
  const calls = sum(listServices(history.store.series(EVERYTHING), 0).map((service) => service.calls));
  console.log(
    JSON.stringify({
      calls,
      reopenMs: openedAt - startedAt,
      tableMs: performance.now() - openedAt,
      peakBytes: process.resourceUsage().maxRSS * 1024,
    }),
  );
});

// In a process of its own, so that nothing is warm and the peak memory is its own.
import { Queries } from '../../src/core/history/queries';
import { QUESTIONS } from '../../src/core/history/questions';
import { sum } from '../../src/core/stats/summary';
import { listServices } from '../../src/core/store/services';
import { EVERYTHING, openHistory } from '../support/history';
import { peakMemory } from './peak-memory.cjs';

const GROUPED = 'SELECT model, count(*), avg(ttftMs), sum(outputTokens) FROM calls GROUP BY model';
/** The percentiles of the services table, had they no typed arrays. */
const SERVICES = `SELECT url, count(*), percentile(ttftMs, 95), percentile(e2eMs, 95), percentile(tpotMs, 95),
  sum(inputTokens), sum(outputTokens) FROM calls GROUP BY url`;

async function timed(work) {
  const startedAt = performance.now();
  return [await work(), performance.now() - startedAt];
}

async function main([folder, queryWorker]: string[]) {
  const [{ history }, firstTableMs] = await timed(() =>
    openHistory(folder, {}, async (history) => {
      await history.openBackTo(0, { orFirstView: true });
      listServices(history.store.series(EVERYTHING), 0);
    }),
  );
  const reopenMs = firstTableMs + (await timed(() => history.openBackTo(-Infinity)))[1];
  const [services, tableMs] = await timed(() => listServices(history.store.series(EVERYTHING), 0));
  const peakBytes = peakMemory();
  const queries = new Queries(history.store, queryWorker);
  const ask = async (sql: string) => (await timed(() => queries.run(sql, { maxRows: 100, limitMs: 60_000 })))[1];
  const times = {
    copyMs: await ask('SELECT 1'),
    groupedMs: await ask(GROUPED),
    questionMs: await ask(QUESTIONS[0].sql),
    sqlTableMs: await ask(SERVICES),
  };
  await queries.close();
  console.log(
    JSON.stringify({
      calls: sum(services.map(({ calls }) => calls)),
      firstTableMs,
      reopenMs,
      tableMs,
      peakBytes,
      ...times,
    }),
  );
}

void main(process.argv.slice(2));

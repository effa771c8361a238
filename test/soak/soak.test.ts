import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { freePort } from '../../scripts/rig/processes';
import { RunArchive } from '../../src/core/bench/saved/run-archive';
import { FIELD_NAMES } from '../../src/core/calls/fields';
import { lineReaderFor } from '../../src/core/journal/lines';
import { fromRow } from '../../src/core/records/row';
import { afterTest } from '../support/cleanup';
import { quickSimulator } from '../support/fake-server';
import { activityIcon, openInstalled, reloadWindow, startLongBenchmark, startProxy } from '../support/installed-editor';
import { askServer } from '../support/real-figures';
import { eventually } from '../support/waiting';
import * as ui from '../support/window';

const [ROUNDS, CALLS_PER_ROUND, KEPT_CALLS, CLIENTS] = [10, 10_000, 20_000, 8];
const PANELS = {
  services: 'Open Services',
  calls: 'Open Call Inspector',
  library: 'Open Model Library',
  board: 'Open Chat Board',
};

async function startQuickServer(port: number) {
  const child = spawn(process.execPath, [path.join(__dirname, 'quick-server.cjs'), String(port)]);
  afterTest(() => child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  return child;
}

/** Each call has a trace id of its own, by which its record is found. */
async function sendCalls(proxy: string, first: number, halfway: () => Promise<void>) {
  const pool = new Pool(proxy, { headersTimeout: 30_000, bodyTimeout: 30_000 });
  const traces: string[] = [];
  let [failed, disturbance] = [0, Promise.resolve()];
  const client = async () => {
    while (traces.length < CALLS_PER_ROUND) {
      const trace = (first + traces.length + 1).toString(16).padStart(32, '0');
      if (traces.push(trace) === CALLS_PER_ROUND / 2) disturbance = halfway();
      const { statusCode, body } = await pool.request({
        method: 'POST',
        path: '/v1/chat/completions',
        headers: { traceparent: `00-${trace}-${'b'.repeat(16)}-01` },
        body: JSON.stringify({ model: 'quick', stream: true, messages: [{ role: 'user', content: trace }] }),
      });
      if (!(await body.text().catch(() => '')) || statusCode !== 200) await sleep(20, failed++);
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  await Promise.all([disturbance, pool.close()]);
  return { traces, failed };
}

function journalRecords(data: string) {
  const folder = path.join(data, 'journal');
  const readLine = lineReaderFor(FIELD_NAMES);
  const files = readdirSync(folder).filter((name) => name.endsWith('.jsonl'));
  return files.flatMap((name) =>
    readFileSync(path.join(folder, name), 'utf8')
      .split('\n')
      .map(readLine)
      .flatMap((row) => (row ? fromRow(row) : [])),
  );
}

describe('a soak of the installed extension', () => {
  it('loses no record and leaks nothing in 100,000 calls', async function () {
    this.timeout(30 * 60_000);
    const [port, probePort, simulator] = [await freePort(), await freePort(), await quickSimulator()];
    let server = await startQuickServer(port);
    const probe = (at: number) => [
      ['extensionDevelopmentPath', `vscode-remote://127.0.0.1:${at}${path.join(__dirname, 'probe')}`],
    ];
    const { data } = await openInstalled({
      settings: { 'llmLens.endpoints': [`127.0.0.1:${port}`, simulator.url], 'llmLens.history.maxCalls': KEPT_CALLS },
      args: ['--enable-smoke-test-driver', '--disable-workspace-trust'],
      query: (at) => `&ew=true&payload=${encodeURIComponent(JSON.stringify(probe(at)))}`,
      env: { LLM_LENS_PROBE_PORT: String(probePort) },
    });
    await activityIcon().click();
    const proxy = await startProxy(`127.0.0.1:${port}`);

    const rounds = [];
    for (let round = 0; round < ROUNDS; round++) {
      if (round === 1) {
        await startLongBenchmark('simulated-small');
        await reloadWindow();
        await ui.finishedRun('cancelled');
        const measured = (await new RunArchive(data).open('last')).steps[0].calls.length;
        assert.equal(journalRecords(data).filter(({ source }) => source === 'benchmark').length, measured);
        await eventually(() => askServer(`${proxy}/v1/models`));
      }
      for (const [app, title] of Object.entries(PANELS))
        await ui.runByKeyboard(`LLM Lens: ${title}`).then(() => ui.webview(app));
      const { traces, failed } = await sendCalls(proxy, round * CALLS_PER_ROUND, async () => {
        server.kill('SIGKILL');
        await once(server, 'exit');
        server = await startQuickServer(port);
      });
      await eventually(() => {
        const sent = new Set(traces);
        const found = journalRecords(data).flatMap(({ traceId }) => (sent.has(traceId) ? traceId : []));
        assert.deepEqual([found.length, new Set(found).size], [CALLS_PER_ROUND, CALLS_PER_ROUND]);
      });
      await ui.runByKeyboard('View: Close All Editors');

      // The least of several looks, since a poll or an idle connection is no leak.
      const looks = [];
      for (let look = 0; look < 8; look++)
        looks.push(await sleep(800).then(() => askServer(`http://127.0.0.1:${probePort}`)));
      const least = Object.keys(looks[0]).map((name) => [name, Math.min(...looks.map((each) => each[name]))]);
      rounds.push({
        calls: (round + 1) * CALLS_PER_ROUND,
        failed,
        onDisk: journalRecords(data).length,
        ...Object.fromEntries(least),
      });
    }
    console.table(rounds);
    const [early, last] = [rounds.slice(1, 4), rounds.at(-1)];
    assert.equal(last.pid, early[0].pid);
    // VS Code's own come and go. A leak would add at least one in each of the six rounds between.
    for (const [held, slack] of Object.entries({ sockets: 2, timers: 2, workers: 0 }))
      assert.ok(last[held] <= Math.max(...early.map((each) => each[held])) + slack, held);
    assert.deepEqual(ui.pageErrors, []);
  });
});

import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import type { Run } from '../../src/core/bench/results/run';
import { median } from '../../src/core/stats/summary';
import { scratchFolder } from '../support/cleanup';
import { cli, cliJson } from '../support/cli';
import { obedientChat, openAiServer } from '../support/fake-server';
import { withLocust } from '../support/workers';

function promptFile(count: number) {
  const file = path.join(scratchFolder(), 'prompts.txt');
  writeFileSync(file, Array.from({ length: count }, (_, place) => `Frage ${place} – größer?\n`).join(''));
  return file;
}

describe('bench --workers', () => {
  it('holds the totals, sends each prompt once, and leaves one ordinary run', async () => {
    const flight = { now: 0, most: 0 };
    const server = await openAiServer(async (response, request) => {
      flight.most = Math.max(flight.most, ++flight.now);
      await obedientChat({ firstTokenMs: 100 })(response, request);
      flight.now--;
    });
    const folder = scratchFolder();
    const [csv, html] = ['run.csv', 'run.html'].map((name) => path.join(folder, name));
    // Settings for the user's other Locust tests, either of which would wreck the run.
    writeFileSync(path.join(folder, '.locust.conf'), 'processes = 2\n');
    const env = await withLocust({ LLM_LENS_DATA_DIR: folder, HOME: folder, LOCUST_RUN_TIME: '1s' });
    const load = ['--concurrency', '2,7', '--requests', '21', '--warmup', '0', '--slo', 'errors<1%'];
    const files = ['--dataset', promptFile(42), '--out', csv, '--out', html];
    const { status, json } = await cliJson(['bench', '--url', server.url, '--workers', '3', ...load, ...files], env);

    const run: Run = json;
    assert.deepEqual([status, run.status, run.objectivesMet, run.workers?.length], [0, 'complete', true, 3]);
    const sent = server.posts().map(({ body }) => body.messages[0].content);
    assert.deepEqual([sent.length, new Set(sent).size, flight.most], [42, 42, 7]);
    assert.ok(sent.includes('Frage 41 – größer?'));
    const shares = run.steps.map(({ workers }) => workers.map((each) => `${each.requests.ok}/${each.concurrency}`));
    assert.deepEqual(shares, [
      ['11/1', '10/1'],
      ['9/3', '6/2', '6/2'],
    ]);
    for (const { calls, ttftMs } of run.steps) {
      assert.equal(ttftMs.p50, median(calls.map((call) => call.ttftMs)));
      assert.equal(new Set(calls.map(({ index }) => index)).size, 21);
    }

    assert.match(readFileSync(csv, 'utf8'), /,worker\r?\n[^]*,3\r?\n/);
    assert.match(readFileSync(html, 'utf8'), /Start lag/);
    assert.match((await cli(['runs', 'show', 'last'], env)).stdout, /Workers\nStep .* Share .*\n.* 52%/);
    assert.deepEqual((await cliJson(['query', 'SELECT count(*) FROM calls'], env)).json.rows, [[42]]);
  });

  it('keeps one schedule at a set rate, passes on what a step left, and stops at the end of the file', async () => {
    const server = await openAiServer(obedientChat());
    const load = ['--rate', '20,400', '--duration', '2', '--warmup', '0', '--dataset', promptFile(500)];
    const run: Run = (await cliJson(['bench', '--url', server.url, '--workers', '2', ...load], await withLocust()))
      .json;

    assert.deepEqual(
      run.steps.map(({ requests }) => requests.ok),
      [40, 460],
    );
    assert.equal(new Set(server.posts().map(({ body }) => body.messages[0].content)).size, 500);
    assert.match(run.notes.join(), /The prompts ran out at .*400/);
    const [{ calls, workers }] = run.steps;
    for (const { worker, startLagMs, clockErrorMs } of workers) {
      const due = calls.filter((call) => call.worker === worker).map(({ startMs, lagMs }) => startMs - lagMs);
      due.sort((a, b) => a - b);
      assert.deepEqual(new Set(due.slice(1).map((time, place) => Math.round(time - due[place]))), new Set([100]));
      assert.ok(startLagMs >= 0 && clockErrorMs > 0);
    }
  });
});

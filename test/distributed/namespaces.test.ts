import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { projectRoot } from '../../scripts/rig/processes';
import { installFakeTime } from '../../scripts/rig/system-tools';
import type { Run } from '../../src/core/bench/results/run';
import { connectionKey } from '../../src/core/distributed/secret';
import { afterTest, scratchFolder } from '../support/cleanup';
import { cli, cliJson, startCli } from '../support/cli';
import { fakeServer, obedientChat } from '../support/fake-server';
import { eventually } from '../support/waiting';
import { descendantsOf, printedCommand, withLocust } from '../support/workers';

/** Exists only inside the namespace that the suite runs in. */
const SUBNET = '10.77.0';
const SHIFT_SECONDS = 3 * 3600;
const DIRECT = { NO_PROXY: '*', no_proxy: '*' };
const SECRET = { LLM_LENS_WORKER_SECRET: 'made-up secret of the test' };
const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;

const ip = (words: string) => execFileSync('ip', words.split(' '), { env: { PATH }, stdio: 'pipe' });

/** Runs the CLI on a "machine" of its own, cabled to the bridge. Its first line of output is that machine's time. */
async function startOnMachine(number: number, args: string[], env: NodeJS.ProcessEnv, isShifted = false) {
  const wallClock = { LD_PRELOAD: await installFakeTime(), FAKETIME: `+${SHIFT_SECONDS}`, DONT_FAKE_MONOTONIC: '1' };
  const steadyClocks = ['--time', `--monotonic=${SHIFT_SECONDS}`, `--boottime=${SHIFT_SECONDS}`, '--kill-child'];
  const script = `PATH="$PATH:/usr/sbin:/sbin"; set -e; date +%s
    ip link add name cable type veth peer name port${number} netns ${process.pid}
    ip address add ${SUBNET}.${number}/24 dev cable; ip link set cable up; ip link set lo up; exec "$@"`;
  const command = ['sh', '-c', script, 'sh', process.execPath, path.join(projectRoot, 'dist', 'cli.js'), ...args];
  const child = spawn('unshare', ['--net', ...(isShifted ? steadyClocks : []), ...command], {
    env: { ...process.env, ...DIRECT, ...(await withLocust(isShifted ? wallClock : {})), ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  afterTest(() => child.kill('SIGKILL'));
  const done = Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  await eventually(() => ip(`link set port${number} master switch up`));
  return { done: done.then(([stdout, stderr, [status]]) => ({ clock: parseInt(stdout), stderr, status })) };
}

/** Passes connections on to the master, and keeps every byte of both directions. */
async function startTap(masterPort: number) {
  let seen = '';
  const tap = createServer((worker) => {
    const master = connect(masterPort, '127.0.0.1');
    for (const [from, to] of [
      [worker, master],
      [master, worker],
    ]) {
      from.on('data', (bytes) => (seen += bytes.toString('latin1'))).on('error', () => to.destroy());
      from.pipe(to);
      afterTest(() => from.destroy());
    }
  });
  await once(tap.listen(0, `${SUBNET}.1`), 'listening');
  afterTest(() => tap.close());
  return { address: `${SUBNET}.1:${(tap.address() as AddressInfo).port}`, seen: () => seen };
}

describe('workers on other machines', () => {
  beforeEach(function () {
    if (!process.env.LLM_LENS_PRIVATE_NETWORK) this.skip();
    ip('link add name switch type bridge');
    afterTest(() => ip('link delete switch'));
    ip(`address add ${SUBNET}.1/24 dev switch`);
    ip('link set switch up');
  });

  it('give the median TTFT of one process, though one has its clocks three hours ahead', async () => {
    const server = await fakeServer(
      { '/v1/models': { data: [{ id: 'm' }] }, '/v1/chat/completions': obedientChat({ firstTokenMs: 500 }) },
      { host: `${SUBNET}.1` },
    );
    const bench = ['bench', '--url', server.url, '--concurrency', '6', '--requests', '36', '--output-tokens', '8'];
    const alone: Run = (await cliJson(bench, DIRECT)).json;

    const waiting = ['--expect-workers', '3', '--listen', `${SUBNET}.1`, '--json'];
    const master = startCli([...bench, ...waiting], await withLocust({ ...DIRECT, ...SECRET }));
    const command = await printedCommand(master);
    const machines = await Promise.all(
      [2, 3, 4].map((number) => startOnMachine(number, command, SECRET, number === 4)),
    );
    const shared: Run = JSON.parse((await master.done).stdout);
    const ended = await Promise.all(machines.map(({ done }) => done));

    for (const { status, stderr } of ended) assert.equal(status, 0, stderr);
    assert.ok(Math.abs(ended[2].clock - ended[0].clock - SHIFT_SECONDS) < 60);
    assert.equal(new Set(server.posts().map(({ body }) => JSON.stringify(body))).size, server.posts().length);
    const [[one], [three]] = [alone.steps, shared.steps];
    assert.deepEqual(
      three.workers.map(({ requests }) => requests.ok),
      [12, 12, 12],
    );
    const firstStarts = three.workers.map(({ worker }) =>
      Math.min(...three.calls.filter((call) => call.worker === worker).map(({ startMs }) => startMs)),
    );
    const apartMs = Math.max(...firstStarts) - Math.min(...firstStarts);
    const [a, b] = [one.ttftMs.p50, three.ttftMs.p50];
    console.log(
      `      TTFT p50 ${a.toFixed(1)} ms alone, ${b.toFixed(1)} ms on three; began ${apartMs.toFixed(1)} ms apart`,
    );
    assert.ok(Math.abs(b / a - 1) < 0.05);
    assert.ok(apartMs < 1000, 'the calls are on one timeline');
  });

  it('join only with the secret, and neither it nor a prompt can be read on the network', async () => {
    const server = await fakeServer(
      { '/v1/models': { data: [{ id: 'm' }] }, '/v1/chat/completions': obedientChat() },
      { host: `${SUBNET}.1` },
    );
    const prompts = path.join(scratchFolder(), 'prompts.txt');
    writeFileSync(prompts, 'Confidential one\nConfidential two\n');
    const load = ['--url', server.url, '--dataset', prompts, '--warmup', '0', '--verbose', '--json'];
    const waiting = ['--expect-workers', '1', '--listen', '0.0.0.0:0'];
    const master = startCli(['bench', ...load, ...waiting], await withLocust({ ...DIRECT, ...SECRET }));
    const masterPort = Number((await printedCommand(master))[2].split(':').at(-1));
    const tap = await startTap(masterPort);
    const workerFor = (address: string) => ['worker', '--master', address, '--url', server.url];

    const other = { LLM_LENS_WORKER_SECRET: 'another secret, as long' };
    const wrong = await (await startOnMachine(2, workerFor(tap.address), other)).done;
    // Only a worker that reaches the master on loopback tries without a secret.
    const none = await cli(workerFor(`127.0.0.1:${masterPort}`), await withLocust(DIRECT));
    for (const { status, stderr } of [wrong, none]) {
      assert.match(stderr, /refused this worker\. Set LLM_LENS_WORKER_SECRET/);
      assert.equal(status, 1);
    }
    assert.deepEqual(server.posts(), []);
    const commandLines = descendantsOf(master.child.pid).map(({ command }) => command);

    const right = await (await startOnMachine(3, [...workerFor(tap.address), '--verbose'], SECRET)).done;
    const { stdout, stderr } = await master.done;
    const run: Run = JSON.parse(stdout);
    assert.deepEqual([right.status, run.status, run.workers.length, run.steps[0].requests.ok], [0, 'complete', 1, 2]);
    assert.match(tap.seen(), /CURVE/);
    assert.doesNotMatch(tap.seen(), /Confidential|client_ready|ttftMs/);
    const key = connectionKey({ host: SUBNET, port: 1 }, SECRET);
    for (const text of [tap.seen(), stdout, stderr, right.stderr, ...commandLines])
      assert.ok(!text.includes(SECRET.LLM_LENS_WORKER_SECRET) && !text.includes(key));
  });
});

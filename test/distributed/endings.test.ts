import assert from 'node:assert/strict';
import type { Run } from '../../src/core/bench/results/run';
import { afterTest, scratchFolder } from '../support/cleanup';
import { cliJson, startCli } from '../support/cli';
import { obedientChat, openAiServer } from '../support/fake-server';
import { eventually, untilUnchanged } from '../support/waiting';
import { descendantsOf, JOIN_MS, printedCommand, untilEnded, withLocust } from '../support/workers';

/** A minute's run on one worker of its own and one that joins it, once calls are under way. */
async function startRun() {
  const server = await openAiServer(obedientChat({ firstTokenMs: 50 }));
  const env = await withLocust({ LLM_LENS_DATA_DIR: scratchFolder(), LLM_LENS_API_KEY: 'of-the-master' });
  const workers = ['--workers', '1', '--expect-workers', '1', '--listen', '0'];
  const load = ['--concurrency', '2', '--duration', '60', '--output-tokens', '4'];
  const master = startCli(['bench', '--url', server.url, ...workers, ...load, '--json'], env);
  const command = await printedCommand(master);
  const worker = startCli(command, await withLocust({ LLM_LENS_API_KEY: 'of-the-worker' }));
  const callsOf = (key: string) => server.posts().filter(({ headers }) => headers.authorization === `Bearer ${key}`);
  await eventually(() => assert.ok(callsOf('of-the-worker').length > 15, master.output.stdout), JOIN_MS);
  assert.ok(callsOf('of-the-master').length > 5);
  const [here, there] = [descendantsOf(master.child.pid), descendantsOf(worker.child.pid)];
  assert.deepEqual([here.length, there.length], [3, 2]);
  return { server, env, command, master, worker, here, there };
}

/** Returns the function that lets the process go on. */
function suspend(pid: number) {
  let isSuspended = process.kill(pid, 'SIGSTOP');
  const resume = () => {
    if (isSuspended && descendantsOf(process.pid).some((each) => each.pid === pid)) process.kill(pid, 'SIGCONT');
    isSuspended = false;
  };
  afterTest(resume);
  return resume;
}

describe('a run on workers that ends early', () => {
  it('names a port that is taken', async () => {
    const { url, port } = await openAiServer(obedientChat());
    const args = ['bench', '--url', url, '--expect-workers', '1', '--listen', String(port)];
    assert.match((await cliJson(args, await withLocust())).json.error.message, /is in use.*--listen/);
  });

  it('keeps its calls at Ctrl-C, and stops every worker', async () => {
    const { command, master, worker, here, there } = await startRun();
    assert.match(command[2], /^127\.0\.0\.1:\d+$/);
    master.child.kill('SIGINT');

    const { status, stdout } = await master.done;
    const run: Run = JSON.parse(stdout);
    assert.deepEqual([status, run.status, run.partial], [130, 'cancelled', undefined]);
    assert.ok(run.steps[0].workers.every(({ requests, lost }) => requests.ok > 0 && !lost));
    assert.equal((await worker.done).status, 0);
    await untilEnded([...here, ...there]);
  });

  it('is partial, and says so, when a worker dies without a word', async () => {
    const { env, master, worker, here, there } = await startRun();
    process.kill(there[0].pid, 'SIGKILL');

    assert.equal((await master.done).status, 1);
    const run: Run = (await cliJson(['runs', 'show', 'last'], env)).json;
    const [step] = run.steps;
    assert.deepEqual([run.status, run.partial, step.trustworthy], ['stopped', true, false]);
    assert.match(run.notes[0], /partial run.*Worker \d \(.+\) dropped out/);
    assert.ok(step.warnings.some(({ code }) => code === 'worker-lost'));
    assert.deepEqual(step.workers.map(({ lost }) => lost).sort(), [false, true]);
    assert.ok(step.workers.every(({ requests }) => requests.ok > 0));
    assert.equal((await worker.done).status, 1);
    await untilEnded([...here, ...there]);
  });

  for (const part of ['engine', 'Locust process', 'command']) {
    it(`stops all load when a worker's ${part} is suspended`, async () => {
      const { server, master, worker, here, there } = await startRun();
      const resume = suspend({ engine: there[1], 'Locust process': there[0], command: worker.child }[part].pid);

      const run: Run = JSON.parse((await master.done).stdout);
      assert.deepEqual([run.status, run.partial], ['stopped', true]);
      assert.match(run.notes[0], part === 'engine' ? /said nothing for 5 s/ : /dropped out/);
      await untilEnded(here);
      await untilUnchanged(() => server.posts().length, 1000);
      resume();
      assert.equal((await worker.done).status, 1);
      await untilEnded(there);
    });
  }

  it('stops every worker when the master is suspended', async () => {
    const { server, master, worker } = await startRun();
    const resume = suspend(master.child.pid);

    assert.match((await worker.done).stderr, /master ended or was lost/);
    await untilUnchanged(() => server.posts().length, 1000);
    resume();
    assert.equal(JSON.parse((await master.done).stdout).partial, true);
  });

  it('stops every worker when the command is killed, and leaves the calls so far', async () => {
    const { env, master, worker, here, there } = await startRun();
    master.child.kill('SIGKILL');

    const { status, stderr } = await worker.done;
    assert.equal(status, 1);
    assert.match(stderr, /master ended or was lost/);
    await untilEnded([...here, ...there]);
    const run: Run = (await cliJson(['runs', 'show', 'last'], env)).json;
    assert.ok(run.partial && run.steps[0].requests.ok > 0);
  });

  it("stops a worker when the master's whole machine goes silent", async () => {
    const { master, worker, here, there } = await startRun();
    for (const { pid } of [...here, master.child]) process.kill(pid, 'SIGKILL');

    assert.match((await worker.done).stderr, /master ended or was lost/);
    await untilEnded(there);
  });
});

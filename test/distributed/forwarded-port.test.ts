import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { afterTest } from '../support/cleanup';
import { startCli } from '../support/cli';
import { obedientChat, openAiServer } from '../support/fake-server';
import { eventually } from '../support/waiting';
import { JOIN_MS, printedCommand, withLocust } from '../support/workers';

describe('a worker behind a forwarded port', () => {
  it('waits for a master that has not started, and does not take that for a wrong secret', async () => {
    const state = { masterPort: 0, hangUps: 0 };
    // As SSH does, it accepts a connection first, and hangs up if nothing listens at the other end.
    const forwarder = createServer((worker) => {
      worker.on('error', () => worker.destroy());
      afterTest(() => worker.destroy());
      if (state.masterPort === 0) return void (state.hangUps++, worker.resume().end());
      const master = connect(state.masterPort, '127.0.0.1').on('error', () => worker.destroy());
      worker.pipe(master).pipe(worker);
    });
    await once(forwarder.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => forwarder.close());
    const { url } = await openAiServer(obedientChat());
    const env = await withLocust({ LLM_LENS_WORKER_SECRET: 'made-up secret of the test' });

    const worker = startCli(
      ['worker', '--master', String((forwarder.address() as AddressInfo).port), '--url', url],
      env,
    );
    await eventually(() => assert.ok(state.hangUps > 10, worker.output.stderr), JOIN_MS);
    const master = startCli(['bench', '--url', url, '--requests', '2', '--expect-workers', '1', '--listen', '0'], env);
    state.masterPort = Number((await printedCommand(master))[2].split(':').at(-1));

    for (const { done } of [worker, master]) {
      const { status, stderr } = await done;
      assert.equal(status, 0, stderr);
    }
  });
});

import type { Command } from 'commander';
import { LensError } from '../../core/base/failure';
import { readMasterAddress, showMasterAddress } from '../../core/distributed/master-address';
import { connectionKey, SECRET_VARIABLE } from '../../core/distributed/secret';
import { parseAddress } from '../../core/http/address';
import { chooseTarget } from '../choose-target';
import { readFlag, type Action, type Invocation } from '../invocation';
import { keepHeapSmall } from '../keep-heap-small';
import { print } from '../standard-streams';
import { EXIT } from '../terminal';

const ENGINE = 'worker-engine';

/** What a Locust worker on this machine is to run. */
export function engineCommand({ connectionFlags }: Invocation, url: string): string[] {
  return [process.execPath, __filename, ENGINE, `--url=${url}`, ...connectionFlags];
}

export function addWorker(program: Command, action: Action): void {
  program
    .command('worker')
    .description('make a share of the calls of a `bench --expect-workers` on another machine; needs Locust')
    .requiredOption('--master <address>', 'the host and port that `bench` printed')
    .requiredOption('--url <address>', 'the server; this worker calls, and gives its key to, no other')
    .addHelpText('after', `\nUnless the master is on loopback, set ${SECRET_VARIABLE} to the same text as there.`)
    .action(
      action(async (invocation, flags: { master: string; url: string }) => {
        const { terminal, signal } = invocation;
        const master = readFlag('--master', flags.master, readMasterAddress);
        if (!master?.port) throw new LensError('usage', '--master: Give the port that `bench` printed.');
        if (invocation.api) throw new LensError('usage', 'The master chooses the API. Give --api to `bench`.');
        // A bad address or key is told now, and not once every worker has joined.
        invocation.accessTo(parseAddress(flags.url).url, true);
        const key = connectionKey(master, process.env);

        terminal.note(`Waiting for the master at ${showMasterAddress(master)}…`);
        const { joinRun } = await import('../../core/distributed/join');
        const engine = { command: engineCommand(invocation, flags.url), variables: {} };
        const onJoined = (): void => terminal.note('Joined. The master shows the progress and the result.');
        await joinRun({ master, folder: __dirname, key, engine, signal, onJoined });
        terminal.result({ master: showMasterAddress(master) }, () => 'The run has ended.');
        return EXIT.done;
      }),
    );

  program
    .command(ENGINE, { hidden: true })
    .requiredOption('--url <address>')
    .action(
      action(async (invocation, { url }: { url: string }) => {
        const { runEngine } = await import('../../core/distributed/engine');
        keepHeapSmall();
        await runEngine({
          input: process.stdin,
          write: (line) => print('stdout', line),
          findTarget: (model) => chooseTarget(invocation, url, model),
          signal: invocation.signal,
        });
        return EXIT.done;
      }),
    );
}

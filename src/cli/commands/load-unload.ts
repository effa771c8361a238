import type { Command } from 'commander';
import { LensError } from '../../core/base/failure';
import { holdsOwnCopy, labelIfSimulated } from '../../core/runtimes/endpoint';
import {
  cannotLoad,
  changeModel,
  describeLoad,
  describeUnload,
  readLoadSettings,
  unloadAll,
  type ModelAction,
} from '../../core/runtimes/model-control';
import { shortAddress } from '../../core/text/format';
import { atMostOne, chooseOneTarget, findServers } from '../choose-target';
import { addTargetOptions, type Action, type Invocation, type TargetFlags } from '../invocation';
import { EXIT } from '../terminal';
import { warnIfTooLarge } from '../warn-if-too-large';

type LoadFlags = TargetFlags & { keepAlive?: string; contextSize?: string };

export function addLoadAndUnload(program: Command, action: Action): void {
  addTargetOptions(program.command('load'))
    .description('load a model, and wait until the server lists it as loaded')
    .option('--keep-alive <time>', 'how long it stays when idle, such as 30m or forever')
    .option('--context-size <tokens>', 'the context to load it with')
    .action(action((invocation, flags: LoadFlags) => changeOne('load', invocation, flags)));

  addTargetOptions(program.command('unload'))
    .description('unload a model, and wait until it has left memory')
    .option('--all', 'unload every model of the server')
    .action(
      action((invocation, flags: TargetFlags & { all?: true }) =>
        flags.all ? unloadEverything(invocation, flags) : changeOne('unload', invocation, flags),
      ),
    );
}

async function changeOne(action: ModelAction, invocation: Invocation, flags: LoadFlags): Promise<number> {
  const { terminal, timeoutMs, signal } = invocation;
  const settings = readLoadSettings(flags.keepAlive, flags.contextSize);
  const { access, endpoint, model } = await chooseOneTarget(
    invocation,
    flags,
    // To unload, a loaded model is preferred. A server given with --url stays a candidate, so that the error says why
    // it cannot.
    (each, { canLoad, models }) =>
      (canLoad || flags.url !== undefined) && (action === 'load' || holdsOwnCopy(each) || !models.some(holdsOwnCopy)),
  );
  // A script may run in a terminal too, so this only tells, and never asks.
  if (action === 'load' && process.stderr.isTTY && !model.loaded)
    await warnIfTooLarge(invocation, { access, endpoint, model }, settings.contextLength);
  if (endpoint.canLoad) terminal.progress(`${action === 'load' ? 'Loading' : 'Unloading'} ${model.id}`, '');
  const change = await changeModel(action, access, endpoint, model.id, { ...settings, timeoutMs, signal });
  terminal.result({ url: endpoint.url, ...change }, () =>
    labelIfSimulated(endpoint, action === 'load' ? describeLoad(change) : describeUnload([change])),
  );
  return EXIT.done;
}

async function unloadEverything(invocation: Invocation, flags: TargetFlags): Promise<number> {
  if (flags.model) throw new LensError('usage', 'Give either --all or --model.');
  const { terminal, timeoutMs, signal } = invocation;
  const servers = await findServers(invocation, atMostOne('--url', flags.url));
  const able = servers.filter(({ canLoad, status }) => canLoad && status === 'online');
  const [endpoint] = able;
  if (!endpoint) throw cannotLoad(servers[0]);
  if (able.length > 1) {
    throw new LensError(
      'usage',
      `Choose the server with --url: ${able.map(({ url }) => shortAddress(url)).join(' or ')}.`,
    );
  }
  const changes = await unloadAll(invocation.accessTo(endpoint.url, flags.url !== undefined), endpoint, {
    timeoutMs,
    signal,
  });
  terminal.result({ url: endpoint.url, models: changes }, () => labelIfSimulated(endpoint, describeUnload(changes)));
  return EXIT.done;
}

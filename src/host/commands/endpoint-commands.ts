import * as vscode from 'vscode';
import { LensError, toFailure } from '../../core/failure';
import { endpointKey, parseAddress } from '../../core/http/address';
import type { Row } from '../../protocol/tree';
import { TREE_VIEW, type CommandTable } from '../ids';
import { asPlainText } from '../notify';
import type { Servers } from '../servers';
import { readSetting, writeSetting } from '../settings';

type Names =
  'refresh' | 'addEndpoint' | 'removeEndpoint' | 'copyAddress' | 'openSettings' | 'startSimulator' | 'stopSimulator';

export function endpointCommands(servers: Servers, extensionId: string): CommandTable<Names> {
  return {
    refresh: () => vscode.window.withProgress({ location: { viewId: TREE_VIEW } }, () => servers.searchAgain()),
    addEndpoint,
    removeEndpoint: (row) => removeEndpoint(servers, row),
    copyAddress: ({ url }) => url && vscode.env.clipboard.writeText(url),
    openSettings: () => vscode.commands.executeCommand('workbench.action.openSettings', `@ext:${extensionId}`),
    async startSimulator() {
      await servers.startSimulator();
      await revealTree();
    },
    stopSimulator: () => servers.stopSimulator(),
  };
}

async function addEndpoint(): Promise<void> {
  const typed = await vscode.window.showInputBox({
    title: 'Add Endpoint',
    prompt: 'The address of a model server. A host alone is looked for on the usual ports.',
    placeHolder: 'localhost:8080, gpu-box or https://example.com/llm',
    ignoreFocusOut: true,
    validateInput: (text) => (text.trim() === '' ? null : findFault(text)),
  });
  if (!typed?.trim()) return;
  await writeSetting('endpoints', [...readSetting('endpoints'), tidied(typed)]);
  await revealTree();
}

async function removeEndpoint(servers: Servers, { url }: Row): Promise<void> {
  const added = readSetting('endpoints');
  if (added.length === 0)
    throw new LensError('not-found', 'You have added no endpoints. Discovered ones go when their server stops.');
  const written = url
    ? servers.rows.find(({ candidate, endpoint }) => (endpoint ?? candidate).url === url)?.candidate.written
    : await vscode.window.showQuickPick(added, { title: 'Remove Endpoint' });
  if (written)
    await writeSetting(
      'endpoints',
      added.filter((each) => each !== written),
    );
}

function tidied(text: string): string {
  const { url, hostOnly } = parseAddress(text);
  return hostOnly ? new URL(url).host : url;
}

function findFault(text: string): string | null {
  try {
    const key = endpointKey(tidied(text));
    return readSetting('endpoints').some((each) => endpointKey(each) === key)
      ? 'This endpoint is already in the list.'
      : null;
  } catch (error) {
    return asPlainText(toFailure(error).message);
  }
}

function revealTree(): Thenable<unknown> {
  return vscode.commands.executeCommand(`${TREE_VIEW}.focus`);
}

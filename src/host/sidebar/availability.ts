import type * as vscode from 'vscode';
import { canManage } from '../../core/models/ollama-models';
import type { Endpoint } from '../../core/runtimes/endpoint';
import type { ContextKey } from '../base/ids';
import { setContext } from '../base/notify';
import type { Servers } from '../servers/servers';

/**
 * Hides the commands that no known server can carry out. It does so only while the servers are polled: at other times
 * a suitable one may have started unseen, so the commands stay on offer and look for it when they are run.
 */
export function hideUnusableCommands(servers: Servers): vscode.Disposable {
  const sent = new Map<ContextKey, boolean>();
  const update = (key: ContextKey, fits: (endpoint: Endpoint) => boolean): void => {
    const lacks = servers.isWatched && !servers.searching && !servers.endpoints.some(fits);
    // Each one is a message to the window, and the servers report at every poll.
    if (sent.get(key) !== lacks) setContext(key, lacks);
    sent.set(key, lacks);
  };
  return servers.onDidChange(() => {
    update('llmLens.lacksOllama', canManage);
    update('llmLens.lacksLoader', ({ canLoad }) => canLoad);
  });
}

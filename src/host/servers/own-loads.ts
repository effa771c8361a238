import type * as vscode from 'vscode';
import { orElse } from '../../core/base/log';
import { canLoadModel, holdsMemory } from '../../core/runtimes/endpoint';
import { changeModel } from '../../core/runtimes/model-control';
import type { TargetId } from '../../core/runtimes/target';
import type { Servers } from './servers';

/** VS Code gives an extension five seconds to stop. */
const EXIT_WAIT_MS = 3000;

/** The models that are in memory because of LLM Lens. */
export class OwnLoads implements vscode.Disposable {
  private loads: (TargetId & { seenLoaded: boolean })[] = [];
  private readonly listener: vscode.Disposable;

  constructor(private readonly servers: Servers) {
    this.listener = servers.onDidChange(() => this.forgetUnloaded());
  }

  /** Call it before anything that may load the model. */
  willUse(url: string, model: string): void {
    const found = this.servers.find(url, model);
    const known = this.loads.some((each) => each.url === url && each.model === model);
    if (!known && found && canLoadModel(found.endpoint, found.model) && !holdsMemory(found.model))
      this.loads.push({ url, model, seenLoaded: false });
  }

  async unloadAll(): Promise<void> {
    await Promise.all(
      this.loads.map(async ({ url, model }) => {
        const endpoint = this.servers.find(url, model)?.endpoint;
        if (endpoint)
          await changeModel('unload', this.servers.accessTo(url), endpoint, model, { timeoutMs: EXIT_WAIT_MS }).catch(
            orElse(null, `Unloading ${model} on exit`),
          );
      }),
    );
  }

  dispose(): void {
    this.listener.dispose();
  }

  /** Once a model has left memory, whoever loads it next owns it. */
  private forgetUnloaded(): void {
    this.loads = this.loads.filter((load) => {
      const found = this.servers.find(load.url, load.model);
      if (!found) return true;
      load.seenLoaded ||= holdsMemory(found.model);
      return holdsMemory(found.model) || !load.seenLoaded;
    });
  }
}

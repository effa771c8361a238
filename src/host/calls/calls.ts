import * as vscode from 'vscode';
import { orElse } from '../../core/base/log';
import type { CallResult } from '../../core/calls/call-result';
import type { ChatBackend } from '../../core/chat/backend';
import { ManagementClient } from '../../core/http/management-client';
import type { CallRecord, CallSource } from '../../core/records/record';
import { ServerMonitor } from '../../core/intake/server-monitor';
import type { Abilities } from '../../core/runtimes/endpoint';
import { runtimeOf } from '../../core/runtimes/registry';
import type { Target } from '../../core/runtimes/target';
import type { ChatRequest } from '../../core/wire/codec';
import { findTarget } from '../ask/pick';
import type { CallHistory } from './call-history';
import type { OwnLoads } from '../servers/own-loads';
import type { Servers } from '../servers/servers';
import { logChoiceFor } from '../base/log-choice';
import { createThread, type Thread } from '../base/threads';

const ABILITIES_WAIT_MS = 5000;

/** Single calls to a model, from any feature: timed off the host's thread, and recorded. */
export class Calls implements vscode.Disposable {
  private readonly learned = new vscode.EventEmitter<void>();
  /** Fires when a server has told what one of its models can do. */
  readonly onDidLearn = this.learned.event;

  private readonly thread: Thread<'calls'>;
  private readonly abilities = new Map<string, { known?: Abilities; asked: Promise<void> }>();

  constructor(
    bundle: vscode.Uri,
    private readonly servers: Servers,
    private readonly history: CallHistory,
    private readonly ownLoads: OwnLoads,
  ) {
    this.thread = createThread(bundle, 'calls');
  }

  /** Like `resolve`, but from what is already known, without waiting for the server. */
  peek(url: string, model: string): Target | undefined {
    const target = this.servers.find(url, model);
    return target && this.withAbilities(target);
  }

  async resolve(url: string, model: string, fresh = false): Promise<Target> {
    if (fresh || !this.servers.isWatched) await this.servers.refreshEndpoint(url);
    const target = await findTarget(this.servers, url, model);
    await this.abilitiesOf(target).asked;
    return this.withAbilities(target);
  }

  async run(
    { access, endpoint, model, dialect }: Target,
    request: ChatRequest,
    { signal, onOutput }: Parameters<ChatBackend['call']>[2],
    source: CallSource,
  ): Promise<CallResult & { recorded: Promise<CallRecord> }> {
    this.ownLoads.willUse(endpoint.url, model.id);
    const log = logChoiceFor(endpoint.url);
    const server = new ServerMonitor(
      endpoint,
      async ({ url }) => {
        await this.servers.refreshEndpoint(url);
        return this.servers.find(url, model.id)?.endpoint;
      },
      log ? { ...log, access } : undefined,
    );
    const { result, ended } = await server.around(source, () =>
      this.thread.run('call', { access, dialect, request }, { signal, onProgress: onOutput }),
    );
    return {
      ...result,
      recorded: ended.then((call) => this.history.intake.add(call).record).finally(() => server.close()),
    };
  }

  dispose(): void {
    void this.thread.dispose();
    this.learned.dispose();
  }

  private withAbilities(target: Target): Target {
    const { model } = target;
    const abilities = this.abilitiesOf(target).known ?? model.abilities;
    return { ...target, model: { ...model, abilities } };
  }

  /** Some servers tell only when asked about the model, and a router only once it is loaded. */
  private abilitiesOf({ endpoint, model }: Target): { known?: Abilities; asked?: Promise<void> } {
    const runtime = runtimeOf(endpoint);
    if (!runtime.readAbilities || model.abilities.tools !== null || model.cloud) return {};
    const key = [endpoint.url, model.id, model.loaded, model.sizeBytes].join('\n');
    const ask = async (): Promise<void> => {
      const known = await ManagementClient.use(
        this.servers.accessTo(endpoint.url),
        AbortSignal.timeout(ABILITIES_WAIT_MS),
        async (client) => runtime.readAbilities?.(client, model),
      ).catch(orElse(undefined, `Asking what ${model.id} can do`));
      this.abilities.set(key, { known, asked: Promise.resolve() });
      this.learned.fire();
    };
    if (!this.abilities.has(key)) this.abilities.set(key, { asked: ask() });
    return this.abilities.get(key) ?? {};
  }
}

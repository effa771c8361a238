import type * as vscode from 'vscode';
import { dataDirectory } from '../../core/base/files';
import { orElse } from '../../core/base/log';
import type { ChatBackend } from '../../core/chat/backend';
import { Chat, type ChatListener } from '../../core/chat/chat';
import { ChatArchive } from '../../core/chat/chat-archive';
import type { Conversation } from '../../core/chat/conversation';
import { chatSettings, type ChatSettings } from '../../core/chat/settings';
import { canChat, labelIfSimulated } from '../../core/runtimes/endpoint';
import { changeModel, describeUnload } from '../../core/runtimes/model-control';
import { idOf, type Target, type TargetId } from '../../core/runtimes/target';
import type { Calls } from '../calls/calls';
import type { Servers } from '../servers/servers';
import { readSetting } from '../base/settings';

const LAST_MODEL = 'chat.lastModel';

/** The chats that are open in this window, wherever they are shown. */
export class Chats {
  readonly archive = new ChatArchive(dataDirectory());
  private readonly opened = new Set<Chat>();
  private readonly backend: ChatBackend;

  constructor(
    readonly servers: Servers,
    readonly calls: Calls,
    private readonly memory: vscode.Memento,
  ) {
    this.backend = {
      endpoints: () => servers.endpoints,
      resolve: (url, model, fresh) => calls.resolve(url, model, fresh),
      call: (target, request, options) => {
        this.remember(idOf(target));
        return calls.run(target, request, options, 'chat');
      },
      save: (conversation) => this.archive.save(conversation),
      async unload({ endpoint, model }) {
        const timeoutMs = readSetting('unloadTimeoutSeconds') * 1000;
        const change = await changeModel('unload', servers.accessTo(endpoint.url), endpoint, model.id, { timeoutMs });
        await servers.refreshEndpoint(endpoint.url);
        return labelIfSimulated(endpoint, describeUnload([change]));
      },
    };
  }

  open(conversation: Conversation, listener: ChatListener): Chat {
    const chat = new Chat(conversation, this.backend, listener);
    this.opened.add(chat);
    return chat;
  }

  async close(chat: Chat): Promise<void> {
    await chat.stop();
    this.opened.delete(chat);
  }

  async stopAll(): Promise<void> {
    await Promise.all([...this.opened].map((chat) => chat.stop()));
  }

  async delete(id: string): Promise<void> {
    for (const chat of this.opened) {
      if (chat.conversation.id !== id) continue;
      await chat.stop();
      chat.clear();
    }
    await this.archive.delete(id);
  }

  /** The user's defaults. The model is left empty if none is given and no server has the preferred one. */
  newSettings(model?: TargetId): ChatSettings {
    return {
      ...chatSettings(readSetting('chat.defaults')),
      ...(model ?? this.preferredModel() ?? { url: '', model: '' }),
    };
  }

  /** The default model, or else the last one used. */
  preferredModel(): TargetId | undefined {
    const { url, model } = chatSettings(readSetting('chat.defaults'));
    const last = this.memory.get<TargetId>(LAST_MODEL);
    return [{ url, model }, last].find((each) => each && this.servers.find(each.url, each.model));
  }

  /** The models that may be chosen for the user: loaded ones first, simulated ones last, and no cloud model. */
  localModels(): TargetId[] {
    const rank = ({ endpoint, model }: Target): number => (endpoint.runtime === 'simulator' ? 2 : model.loaded ? 0 : 1);
    return this.servers.targets
      .filter(({ model }) => canChat(model) && !model.cloud)
      .sort((a, b) => rank(a) - rank(b))
      .map(idOf);
  }

  private remember(model: TargetId): void {
    if (JSON.stringify(this.memory.get(LAST_MODEL)) !== JSON.stringify(model))
      this.memory.update(LAST_MODEL, model).then(undefined, orElse(undefined, 'Remembering the last model'));
  }
}

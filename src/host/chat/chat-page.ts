import * as vscode from 'vscode';
import { MAX_CARDS } from '../../core/base/limits';
import type { OutputBatch } from '../../core/chat/backend';
import { BoardTotals } from '../../core/chat/board-totals';
import type { Chat } from '../../core/chat/chat';
import { newConversation, titleOf, type Conversation } from '../../core/chat/conversation';
import { joinOutput } from '../../core/chat/output-batcher';
import { CHAT_REQUESTS, type ChatFrame } from '../../protocol/chat';
import type { Handlers } from '../../protocol/requests';
import { commandId } from '../base/ids';
import { onSettingsChange } from '../base/settings';
import { openPage, type Page } from '../views/page';
import { chatHandlers } from './chat-actions';
import { modelView, chatChoices } from './chat-view';
import type { Chats } from './chats';

/** Smooth enough to read. Drawing more often takes processor time from a model on the same machine. */
const FRAME_MS = 50;

interface Card {
  chat: Chat;
  changed: boolean;
  output: OutputBatch | undefined;
  lastModelView: string;
}

/** An editor tab with one chat, or the board with many. */
export class ChatPage {
  private readonly page: Page<ChatFrame>;
  private readonly cards = new Map<number, Card>();
  private readonly totals = new BoardTotals();
  private nextKey = 0;
  private wasActive = false;
  private serversChanged = true;
  private lastChoices = '';
  private watching: vscode.Disposable | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly panel: vscode.WebviewPanel,
    readonly kind: 'panel' | 'board',
    conversations: Conversation[],
    bundle: vscode.Uri,
    private readonly chats: Chats,
  ) {
    const app = kind === 'panel' ? 'chat' : 'board';
    this.page = openPage(panel, {
      bundle,
      app,
      richText: true,
      requests: CHAT_REQUESTS,
      handlers: this.handlers(),
      onReady: () => this.sendEverything(),
    });
    for (const conversation of conversations) this.add(conversation);

    const listeners = vscode.Disposable.from(
      this.page,
      panel.onDidChangeViewState(() => this.followVisibility()),
      ...[chats.servers.onDidChange, chats.calls.onDidLearn, onSettingsChange].map((on) =>
        on(() => this.noteServers()),
      ),
    );
    panel.onDidDispose(() => {
      listeners.dispose();
      this.watching?.dispose();
      this.watching = undefined;
      clearTimeout(this.timer);
      for (const { chat } of this.cards.values()) void chats.close(chat);
    });
    this.followVisibility();
    this.noteServers();
  }

  shows(id: string): boolean {
    return [...this.cards.values()].some(({ chat }) => chat.conversation.id === id);
  }

  /** New cards take the settings of the last one. When cards have to go, those without messages go first. */
  setCards(count: number): void {
    const like = [...this.cards.values()].at(-1)?.chat.settings ?? this.chats.newSettings();
    while (this.cards.size < Math.min(count, MAX_CARDS)) this.add(newConversation('board', like));
    const used = ([, { chat }]: [number, Card]): number => Number(chat.conversation.turns.length > 0);
    for (const [key] of [...this.cards].sort((a, b) => used(b) - used(a)).slice(count)) this.remove(key);
    this.sendSoon();
  }

  private get isActive(): boolean {
    return [...this.cards.values()].some(({ chat }) => chat.activity !== null);
  }

  private add(conversation: Conversation): void {
    const chat = this.chats.open(conversation, {
      onChange: () => {
        if (this.isActive && !this.wasActive) this.totals.startRound(performance.now());
        this.wasActive = this.isActive;
        card.changed = true;
        this.sendSoon();
      },
      onOutput: (output) => {
        card.output = joinOutput(card.output, output);
        this.totals.output(card, output.chunks, performance.now());
        this.sendSoon();
      },
      onCall: (call, target) => this.totals.finished(card, call, target),
    });
    const card: Card = { chat, changed: true, output: undefined, lastModelView: '' };
    this.cards.set(this.nextKey++, card);
  }

  private remove(key: number): void {
    const card = this.cards.get(key);
    if (!card || this.cards.size === 1) return;
    this.cards.delete(key);
    void this.chats.close(card.chat);
    this.sendSoon();
  }

  private handlers(): Handlers<typeof CHAT_REQUESTS> {
    return {
      ...chatHandlers(this.chats, (key) => this.cards.get(key)?.chat),
      stopAll: () => Promise.all([...this.cards.values()].map(({ chat }) => chat.stop())),
      setCards: ({ count }) => this.setCards(count),
      remove: ({ key }) => this.remove(key),
      history: () => vscode.commands.executeCommand(commandId('openChats')),
      startSimulator: () => this.chats.servers.startSimulator(),
      unload: (row) => vscode.commands.executeCommand(commandId('unloadModel'), row),
      copy: ({ text }) => vscode.env.clipboard.writeText(text),
    };
  }

  private followVisibility(): void {
    if (this.panel.visible === (this.watching !== undefined)) return;
    this.watching?.dispose();
    this.watching = this.panel.visible ? this.chats.servers.watch() : undefined;
    this.sendSoon();
  }

  private noteServers(): void {
    for (const { chat } of this.cards.values()) {
      const model = chat.settings.model === '' && (this.chats.preferredModel() ?? this.chats.localModels()[0]);
      if (model) chat.configure(model);
    }
    this.serversChanged = true;
    this.sendSoon();
  }

  private sendEverything(): void {
    for (const card of this.cards.values()) card.changed = true;
    this.lastChoices = '';
    this.serversChanged = true;
    this.send();
  }

  /** A hidden page is sent nothing, and catches up when it is shown. */
  private sendSoon(): void {
    if (this.watching) this.timer ??= setTimeout(() => this.send(), FRAME_MS);
  }

  private send(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const frame: ChatFrame = {
      order: [...this.cards.keys()],
      chats: [],
      outputs: [],
      totals: this.totals.read(this.isActive, performance.now()),
    };
    for (const [key, card] of this.cards) this.describe(key, card, frame);
    if (this.serversChanged) {
      const now = chatChoices(this.chats.servers);
      const text = JSON.stringify(now);
      if (text !== this.lastChoices) frame.chatChoices = now;
      this.lastChoices = text;
    }
    this.serversChanged = false;
    if (this.kind === 'panel' && frame.chats[0]) this.panel.title = titleOf(frame.chats[0].conversation);
    this.page.post(frame);
  }

  private describe(key: number, card: Card, frame: ChatFrame): void {
    const { chat, output } = card;
    const { conversation, activity, notice, settings } = chat;
    card.output = undefined;
    // A poll of the servers is ignored during a reply. The context in use grows with the reply, so every poll would
    // look like a change and send the whole chat again.
    if (card.changed || (this.serversChanged && activity === null)) {
      const view = modelView(chat, this.chats.calls.peek(settings.url, settings.model));
      const isNew = card.changed || JSON.stringify(view) !== card.lastModelView;
      card.changed = false;
      card.lastModelView = JSON.stringify(view);
      if (isNew) return void frame.chats.push({ key, conversation, activity, notice, ...view });
    }
    if (output) frame.outputs.push({ key, ...output });
  }
}

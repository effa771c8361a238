import * as v from 'valibot';
import * as vscode from 'vscode';
import { LensError } from '../../core/base/failure';
import { log, orElse } from '../../core/base/log';
import { newConversation, titleOf, type Conversation } from '../../core/chat/conversation';
import { ChatSettingsSchema } from '../../core/chat/settings';
import { canChat } from '../../core/runtimes/endpoint';
import { idOf, type TargetId } from '../../core/runtimes/target';
import { countOf, joinFacts, localTime } from '../../core/text/format';
import { ChatPageStateSchema } from '../../protocol/chat';
import type { Row } from '../../protocol/tree';
import { pickModel } from '../ask/pick';
import { pickSaved } from '../ask/pick-saved';
import { BOARD_PANEL, CHAT_PANEL, type CommandTable } from '../base/ids';
import { asPlainText, reportFailure } from '../base/notify';
import { ChatPage } from './chat-page';
import type { Chats } from './chats';

const FIRST_CARDS = 3;

export async function pickChatModel({ servers }: Chats, row: Row): Promise<TargetId> {
  const picked = await pickModel(servers, row, {
    title: 'Chat with a Model',
    whenEmpty: 'No model was found to chat with. Start a server, or run "LLM Lens: Start Simulator".',
    fits: (each) => canChat(each.model),
  });
  return idOf(picked);
}

/** Opens, finds and restores chat panels and the board. */
export class ChatPages {
  private readonly pages = new Set<ChatPage>();

  readonly commands: CommandTable<'chat' | 'openBoard' | 'openChats'> = {
    chat: async (row) => {
      const model = row.url === undefined ? undefined : await pickChatModel(this.chats, row);
      this.open('panel', [newConversation('panel', this.chats.newSettings(model))]);
    },
    openBoard: () => {
      const board = [...this.pages].find(({ kind }) => kind === 'board');
      if (board) board.panel.reveal();
      else this.open('board', []).setCards(FIRST_CARDS);
    },
    openChats: () => this.browse(),
  };

  constructor(
    private readonly bundle: vscode.Uri,
    private readonly chats: Chats,
  ) {}

  async restore(panel: vscode.WebviewPanel, state: unknown): Promise<void> {
    const kind = panel.viewType.endsWith(BOARD_PANEL) ? 'board' : 'panel';
    const saved = new Set(await this.chats.archive.ids().catch(orElse([], 'Listing the saved chats')));
    const conversations = await Promise.all(
      (v.is(ChatPageStateSchema, state) ? state.chats : []).map(async ({ id, settings }) => {
        const stored = saved.has(id) ? await this.read(id).catch(reportFailure) : undefined;
        const kept = v.safeParse(ChatSettingsSchema, settings);
        if (!stored && !kept.success) log('warn', 'A restored chat had unreadable settings, and takes the defaults.');
        return stored ?? newConversation(kind, kept.success ? kept.output : this.chats.newSettings());
      }),
    );
    if (conversations.length > 0) this.open(kind, conversations, panel);
    else panel.dispose();
  }

  async show(id: string): Promise<void> {
    const find = (): ChatPage | undefined => [...this.pages].find((each) => each.shows(id));
    const saved = find() ? undefined : await this.read(id);
    // Looked for again, since a double click asks twice before the file is read.
    const page = find();
    if (page) page.panel.reveal();
    else if (saved) this.open('panel', [saved]);
  }

  private open(kind: ChatPage['kind'], conversations: Conversation[], restored?: vscode.WebviewPanel): ChatPage {
    const page = new ChatPage(
      restored ?? this.createPanel(kind, conversations[0]),
      kind,
      conversations,
      this.bundle,
      this.chats,
    );
    this.pages.add(page);
    page.panel.onDidDispose(() => this.pages.delete(page));
    return page;
  }

  private createPanel(kind: ChatPage['kind'], first: Conversation | undefined): vscode.WebviewPanel {
    // A retained page keeps its scroll position and attached images while another tab is in front.
    const options = { enableFindWidget: true, retainContextWhenHidden: true };
    if (kind === 'board' || !first)
      return vscode.window.createWebviewPanel(BOARD_PANEL, 'Chat Board', vscode.ViewColumn.Active, options);
    const withOtherChats = [...this.pages].find((page) => page.kind === 'panel')?.panel.viewColumn;
    const hasEditor = vscode.window.tabGroups.activeTabGroup.tabs.length > 0;
    const column = withOtherChats ?? (hasEditor ? vscode.ViewColumn.Beside : vscode.ViewColumn.Active);
    return vscode.window.createWebviewPanel(CHAT_PANEL, titleOf(first), column, options);
  }

  private async browse(): Promise<void> {
    const id = await pickSaved({
      title: 'Saved Chats',
      noun: 'chat',
      delete: (doomed) => this.chats.delete(doomed),
      list: async () => {
        const { chats, problems } = await this.chats.archive.list();
        for (const problem of problems) reportFailure(new LensError('file', problem));
        if (chats.length === 0)
          throw new LensError('not-found', 'There are no saved chats. Start one with "LLM Lens: Chat with Model".');
        return chats.map(({ id, title, settings, updatedAt, origin }) => ({
          id,
          label: asPlainText(title),
          description: asPlainText(joinFacts(settings.model, localTime(updatedAt), origin !== 'panel' && origin)),
        }));
      },
    });
    await this.show(id);
  }

  private async read(id: string): Promise<Conversation> {
    const { conversation, damagedTurns } = await this.chats.archive.open(id);
    const damage = `${countOf(damagedTurns, 'message')} of this chat could not be read. Its file is left as it is, and changes go to a copy.`;
    if (damagedTurns > 0) reportFailure(new LensError('file', damage));
    return conversation;
  }
}

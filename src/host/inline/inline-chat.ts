import { randomUUID } from 'node:crypto';
import type * as vscode from 'vscode';
import type { Chat } from '../../core/chat/chat';
import { newConversation } from '../../core/chat/conversation';
import type { ChatSettings } from '../../core/chat/settings';
import { fenced } from '../../core/text/code-blocks';
import { joinFacts } from '../../core/text/format';
import { safeMarkdown } from '../../core/text/safe-markdown';
import type { Chats } from '../chat/chats';
import { commandId } from '../base/ids';
import type { CommentBox } from './comment-box';
import { listEntries, updateComments, type CommentEntry, type LinkTo } from './inline-comments';
import { linesOf, type TrackedRange } from './tracked-range';

const REDRAW_MS = 100;
const PREVIEW_LINES = 6;
const LINK_COMMAND = commandId('inlineChat.followLink');

export interface Link {
  action: Parameters<LinkTo>[0];
  code: string;
}

/** One chat about a selection, shown in a comment thread. */
export class InlineChat {
  readonly chat: Chat;
  /**
   * What each Apply, Insert, Copy or Retry link does, by a random token. The model never sees the tokens, so a reply
   * cannot contain a link that works.
   */
  readonly links = new Map<string, Link>();
  private timer: NodeJS.Timeout | undefined;
  private disposed = false;

  constructor(
    readonly box: CommentBox,
    readonly selection: TrackedRange,
    settings: ChatSettings,
    private readonly chats: Chats,
  ) {
    const redrawSoon = (): void => void (this.timer ??= setTimeout(() => this.redraw(), REDRAW_MS));
    this.chat = chats.open(newConversation('inline', settings), { onChange: redrawSoon, onOutput: redrawSoon });
    this.redraw();
  }

  /** The code goes with the first message, as it is at that moment. */
  send(text: string): Promise<void> {
    if (this.chat.conversation.turns.length > 0) return this.chat.send(text);
    this.selection.accept();
    return this.chat.send(text, { context: this.context });
  }

  /** Everything that goes with the first message. */
  get fullContext(): string {
    return [this.instructions, this.sentContext ?? this.context].filter(Boolean).join('\n\n');
  }

  moveTo(thread: vscode.CommentThread): void {
    this.box.moveTo(thread);
    this.redraw();
  }

  dispose(): void {
    this.disposed = true;
    clearTimeout(this.timer);
    void this.chats.close(this.chat);
    this.selection.dispose();
    this.box.dispose();
  }

  private get instructions(): string {
    const { system, tone } = this.chat.settings;
    return [system, tone].filter(Boolean).join('\n\n');
  }

  private get sentContext(): string | undefined {
    const [first] = this.chat.conversation.turns;
    return first?.role === 'user' ? first.context : undefined;
  }

  private get place(): string {
    const { document, range } = this.selection;
    const { start, end } = linesOf(document, range);
    const lines = start.line === end.line ? `line ${end.line + 1}` : `lines ${start.line + 1}–${end.line + 1}`;
    return `${document.uri.path.split('/').at(-1)}, ${lines}`;
  }

  private get context(): string {
    const { text, document } = this.selection;
    return `From ${this.place} (${document.languageId}):\n\n${fenced(text.trimEnd().replaceAll('\r\n', '\n'), document.languageId)}`;
  }

  private readonly linkTo: LinkTo = (action, code = '') => {
    const token = [...this.links].find(([, link]) => link.action === action && link.code === code)?.[0] ?? randomUUID();
    this.links.set(token, { action, code });
    return `command:${LINK_COMMAND}?${encodeURIComponent(JSON.stringify([token]))}`;
  };

  /** The start of the selected code, shown until the first message is sent. */
  private preview(): CommentEntry {
    const lines = this.selection.text.trimEnd().split('\n');
    const more = lines.length > PREVIEW_LINES ? `_…and ${lines.length - PREVIEW_LINES} more lines_` : '';
    const code = fenced(lines.slice(0, PREVIEW_LINES).join('\n'), this.selection.document.languageId);
    return {
      author: 'Sent with your message',
      label: joinFacts(this.place, this.selection.document.languageId, this.instructions && 'your system prompt'),
      markdown: safeMarkdown(`${code}\n\n${more}`),
    };
  }

  private redraw(): void {
    this.timer = undefined;
    if (this.disposed) return;
    const {
      chat,
      box: { thread },
    } = this;
    const { url, model } = chat.settings;
    const entries = [
      ...(chat.conversation.turns.length === 0 ? [this.preview()] : []),
      ...listEntries(chat, this.linkTo),
    ];
    thread.label = joinFacts(model, this.chats.servers.find(url, model)?.endpoint.badge, this.place);
    thread.contextValue = chat.activity === null ? 'idle' : 'busy';
    thread.comments = updateComments(thread.comments, entries, LINK_COMMAND);
  }
}

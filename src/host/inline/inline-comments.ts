// What an inline chat shows, as the comments of its thread.
import * as vscode from 'vscode';
import type { Chat } from '../../core/chat/chat';
import { reasoningMs, type ReplyTurn } from '../../core/chat/conversation';
import { describeLeftOut, describeReply } from '../../core/chat/reply-facts';
import { isWholeBlock, type Segment } from '../../core/text/code-blocks';
import { formatMs, joinFacts } from '../../core/text/format';
import { escapeMarkdown, safeMarkdown } from '../../core/text/safe-markdown';

export type CodeAction = 'apply' | 'insert' | 'copy';

export interface CommentEntry {
  author: string;
  label?: string | undefined;
  /** Plain text, unless it is `markdown`. */
  text?: string;
  markdown?: string;
}

/** Returns a `command:` address. */
export type LinkTo = (action: CodeAction | 'retry', code?: string) => string;

export function listEntries(chat: Chat, linkTo: LinkTo): CommentEntry[] {
  const { turns } = chat.conversation;
  const entries = turns.map((turn, index): CommentEntry => {
    if (turn.role === 'user') return { author: 'You', text: turn.text };
    return replyEntry(chat, turn, index === turns.length - 1, linkTo);
  });
  if (chat.notice) {
    const canRetry = chat.notice.tone === 'error' && turns.at(-1)?.role === 'user';
    const lines = chat.notice.text.split('\n').map(escapeMarkdown).join('  \n');
    entries.push({ author: 'LLM Lens', markdown: `${lines}${canRetry ? ` [Retry](${linkTo('retry')})` : ''}` });
  }
  return entries;
}

function replyEntry(chat: Chat, reply: ReplyTurn, isLast: boolean, linkTo: LinkTo): CommentEntry {
  const { text, reasoning, call, notes } = reply;
  const streaming = isLast && chat.activity === 'replying';
  const links = (block: Segment & { kind: 'code' }): string => {
    const link = (name: string): string => `[${name}](${linkTo(name.toLowerCase() as CodeAction, block.text)})`;
    return isWholeBlock(block)
      ? joinFacts(link('Apply'), link('Insert'), link('Copy'))
      : joinFacts(link('Insert'), link('Copy'), '_This block is unfinished, so it cannot replace your code._');
  };
  const waiting = streaming && text === '' && (reasoning ? '_Reasoning…_' : '_Waiting for the first token…_');
  const remarks = [
    isLast && describeLeftOut(chat.conversation, reply),
    ...notes.map((note) => note.text),
    call?.error?.message,
  ];
  const blocks = [
    waiting || (reasoning && (call ? `_Reasoned for ${formatMs(reasoningMs(reply))}_` : '_Reasoned_')),
    safeMarkdown(text, streaming ? undefined : links),
    ...remarks.map((remark) => remark && `> ${escapeMarkdown(remark)}`),
    isLast && call?.error && `[Retry](${linkTo('retry')})`,
  ];
  return {
    author: reply.model,
    label: streaming ? undefined : describeReply(reply),
    markdown: blocks.filter(Boolean).join('\n\n'),
  };
}

/** Reuses the comments that are there, since VS Code redraws a new one from scratch. */
export function updateComments(
  comments: readonly vscode.Comment[],
  entries: CommentEntry[],
  trustedCommand: string,
): vscode.Comment[] {
  return entries.map(({ author, label, text, markdown }, index) => {
    const body =
      text ?? Object.assign(new vscode.MarkdownString(markdown), { isTrusted: { enabledCommands: [trustedCommand] } });
    const existing = comments[index]?.author.name === author ? comments[index] : undefined;
    return Object.assign(existing ?? { author: { name: author }, mode: vscode.CommentMode.Preview }, { body, label });
  });
}

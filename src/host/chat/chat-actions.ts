import * as vscode from 'vscode';
import type { Chat } from '../../core/chat/chat';
import { chatToMarkdown } from '../../core/chat/chat-markdown';
import { titleOf } from '../../core/chat/conversation';
import { chatSettings } from '../../core/chat/settings';
import { asCurl } from '../../core/text/curl';
import { codecFor } from '../../core/wire/codecs';
import type { ONE_CHAT_REQUESTS } from '../../protocol/chat';
import type { Handlers } from '../../protocol/requests';
import { confirm, inform } from '../base/notify';
import { saveAs } from '../base/save-file';
import { changeSetting, readSetting } from '../base/settings';
import type { Chats } from './chats';

/** Carries out what a page asks of one chat. A request about a chat that has just been closed is dropped. */
export function chatHandlers(
  chats: Chats,
  chatAt: (key: number) => Chat | undefined,
): Handlers<typeof ONE_CHAT_REQUESTS> {
  const withChat =
    <Given extends { key: number }>(act: (chat: Chat, parameters: Given) => unknown) =>
    (parameters: Given): unknown => {
      const chat = chatAt(parameters.key);
      return chat && act(chat, parameters);
    };
  return {
    send: withChat((chat, { text, images }) => chat.send(text, { images })),
    stop: withChat((chat) => chat.stop()),
    regenerate: withChat((chat) => chat.regenerate()),
    edit: withChat((chat, { index, text }) => chat.edit(index, text)),
    answerTools: withChat((chat, { results }) => chat.answerTools(results)),
    configure: withChat((chat, { changes }) => chat.configure(chatSettings({ ...chat.settings, ...changes }))),
    clear: withChat(async (chat) => {
      await chat.stop();
      chat.clear();
    }),
    copyCurl: withChat((chat) => copyCurl(chat, chats)),
    export: withChat((chat) => saveAs('chat.md', { Markdown: ['md'] }, () => chatToMarkdown(chat.conversation))),
    delete: withChat(async (chat) => {
      if (await confirm('Delete this chat?', titleOf(chat.conversation), 'Delete'))
        await chats.delete(chat.conversation.id);
    }),
    saveDefaults: withChat(saveDefaults),
    saveToLibrary: withChat((chat, { field }) => saveToLibrary(field, chat.settings[field])),
  };
}

async function copyCurl(chat: Chat, { servers }: Chats): Promise<void> {
  const target = await chat.target();
  const request = chat.lastRequest(target);
  const codec = codecFor(target.dialect, request);
  const { url, headers } = servers.accessTo(target.endpoint.url);
  await vscode.env.clipboard.writeText(
    asCurl(url + codec.path, JSON.stringify(codec.buildBody(request)), headers !== undefined, codec.headers),
  );
  vscode.window.setStatusBarMessage('Copied the last request as curl', 3000);
}

/** Saves only what differs from the built-in defaults, so that the settings file stays readable. */
async function saveDefaults({ settings }: Chat): Promise<void> {
  const builtIn: Record<string, unknown> = chatSettings();
  const changed = Object.entries(settings).filter(
    ([name, value]) => JSON.stringify(value) !== JSON.stringify(builtIn[name]),
  );
  await changeSetting('chat.defaults', () => Object.fromEntries(changed));
  inform('New chats will start with these settings.');
}

async function saveToLibrary(field: 'system' | 'tone', text: string): Promise<void> {
  const [setting, title] =
    field === 'system'
      ? (['chat.systemPrompts', 'Save System Prompt'] as const)
      : (['chat.tones', 'Save Tone'] as const);
  const name = await vscode.window.showInputBox({
    title,
    prompt: 'A name for it in the list.',
    validateInput: (typed) =>
      Object.hasOwn(readSetting(setting), typed.trim())
        ? { message: 'This replaces the one of the same name.', severity: vscode.InputBoxValidationSeverity.Warning }
        : null,
  });
  if (name?.trim()) await changeSetting(setting, (saved) => ({ ...saved, [name.trim()]: text }));
}

import { callOnce } from '../../src/core/calls/call-once';
import { Chat } from '../../src/core/chat/chat';
import { ChatArchive } from '../../src/core/chat/chat-archive';
import { newConversation } from '../../src/core/chat/conversation';
import { chatSettings } from '../../src/core/chat/settings';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { dialectOf } from '../../src/core/runtimes/registry';
import { scratchFolder } from './cleanup';

/** A chat with the server's first model, saved in a folder of its own. `known` overrides what the server lists. */
export async function chatOn(url: string, settings = {}, known = {}) {
  const endpoint = await inspectEndpoint({ url });
  const target = { endpoint, model: { ...endpoint.models[0], ...known }, dialect: dialectOf(endpoint, null) };
  const folder = scratchFolder();
  const archive = new ChatArchive(folder);
  const backend = {
    endpoints: () => [endpoint],
    resolve: async () => target,
    call: ({ dialect }, request, options) => callOnce({ url }, dialect, request, options),
    unload: async () => 'Unloaded.',
    save: (conversation) => archive.save(conversation),
  };
  const chat = new Chat(
    newConversation('panel', chatSettings({ url, model: target.model.id, ...settings })),
    backend,
    {},
  );
  return { chat, archive, folder, last: () => chat.conversation.turns.at(-1) };
}

import * as v from 'valibot';
import type { Output } from '../core/chat/backend';
import type { Totals } from '../core/chat/board-totals';
import type { Chat } from '../core/chat/chat';
import type { ContextUse } from '../core/chat/context-window';
import type { Conversation } from '../core/chat/conversation';
import type { ParameterName } from '../core/chat/parameters';
import type { Endpoint } from '../core/runtimes/endpoint';

export interface ChatView extends Pick<Chat, 'activity' | 'notice'> {
  /** Stays the same when the conversation is cleared. */
  key: number;
  conversation: Conversation;
  /** Null while the model is not among those found. */
  context: ContextUse | null;
  offers: { parameters: ParameterName[]; images: boolean; tools: boolean };
}

export interface Surroundings {
  endpoints: Endpoint[];
  searching: boolean;
  systemPrompts: Record<string, string>;
  tones: Record<string, string>;
}

/** What changed since the last one. A chat is in `chats` or in `outputs`, never both. */
export interface ChatFrame {
  order: number[];
  chats: ChatView[];
  outputs: (Output & { key: number })[];
  totals: Totals;
  surroundings?: Surroundings | undefined;
}

const key = v.number();
const image = v.object({ mime: v.picklist(['image/png', 'image/jpeg']), data: v.string() });
const settings = v.record(v.string(), v.unknown());

export const FromChatSchema = v.variant('type', [
  v.object({ type: v.picklist(['ready', 'stopAll', 'history', 'startSimulator']) }),
  v.object({
    type: v.picklist(['stop', 'regenerate', 'clear', 'copyCurl', 'export', 'delete', 'saveDefaults', 'remove']),
    key,
  }),
  v.object({ type: v.literal('send'), key, text: v.string(), images: v.array(image) }),
  v.object({ type: v.literal('edit'), key, index: v.number(), text: v.string() }),
  v.object({ type: v.literal('answerTools'), key, results: v.array(v.string()) }),
  v.object({ type: v.literal('configure'), key, changes: settings }),
  v.object({ type: v.literal('saveToLibrary'), key, field: v.picklist(['system', 'tone']) }),
  v.object({ type: v.literal('setCards'), count: v.pipe(v.number(), v.integer(), v.minValue(1)) }),
  v.object({ type: v.literal('unload'), url: v.string(), model: v.string() }),
  v.object({ type: v.literal('copy'), text: v.string() }),
]);
export type FromChat = v.InferOutput<typeof FromChatSchema>;

/** What VS Code keeps of a page across a reload. Settings are here because a chat with no message has no file. */
export const ChatPageStateSchema = v.object({
  chats: v.array(v.object({ id: v.string(), settings, draft: v.string() })),
});
export type ChatPageState = v.InferOutput<typeof ChatPageStateSchema>;

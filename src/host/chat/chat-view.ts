import { hasCode } from '../../core/base/failure';
import { logFailure } from '../../core/base/log';
import type { Chat } from '../../core/chat/chat';
import { contextUse, type ContextUse } from '../../core/chat/context-window';
import { SYSTEM_PROMPTS, TONES } from '../../core/chat/library';
import { offeredParameters } from '../../core/chat/request';
import type { Target } from '../../core/runtimes/target';
import type { ChatView, ChatChoices } from '../../protocol/chat';
import type { Servers } from '../servers/servers';
import { readSetting } from '../base/settings';

/** The part of a chat's view that depends on its server. Images and tools are offered unless known not to work. */
export function modelView(chat: Chat, target: Target | undefined): Pick<ChatView, 'context' | 'offers'> {
  if (!target) return { context: null, offers: { parameters: [], images: false, tools: false } };
  const { vision, tools } = target.model.abilities;
  const { mode } = chat.settings;
  return {
    context: contextOrNull(chat, target),
    offers: {
      parameters: offeredParameters(target),
      images: vision !== false && mode !== 'generate',
      tools: tools !== false && mode === 'chat',
    },
  };
}

/** Null when a setting is mistyped. That is not reported here, since the field of the setting shows the error. */
function contextOrNull(chat: Chat, target: Target): ContextUse | null {
  try {
    return contextUse(chat.conversation, target);
  } catch (error) {
    if (!hasCode(error, 'usage')) throw error;
    logFailure("Measuring a chat's context", error, 'debug');
    return null;
  }
}

export function chatChoices({ endpoints, searching }: Servers): ChatChoices {
  return {
    endpoints,
    searching,
    systemPrompts: { ...SYSTEM_PROMPTS, ...readSetting('chat.systemPrompts') },
    tones: { ...TONES, ...readSetting('chat.tones') },
  };
}

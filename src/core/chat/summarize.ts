import { cancelled, LensError } from '../base/failure';
import type { CallResult } from '../calls/call-result';
import type { ChatRequest } from '../wire/codec';
import { estimateText } from './context-window';
import type { Conversation } from './conversation';

const INSTRUCTION = 'Write brief notes on the conversation above. Keep names, numbers, decisions and open questions.';
const LONGEST_SUMMARY = 400;

/** Folds the turns before `upTo` into the summary, in as many calls as it takes to stay within `budget` tokens. */
export async function summarizeChat(
  { turns, summary }: Conversation,
  upTo: number,
  budget: number,
  { model, options }: Omit<ChatRequest, 'messages'>,
  ask: (request: ChatRequest) => Promise<CallResult>,
): Promise<string> {
  const transcript = turns
    .slice(summary?.covers ?? 0, upTo)
    .map((turn) => (turn.role === 'user' ? `User: ${turn.context ?? ''} ${turn.text}` : `Assistant: ${turn.text}`))
    .join('\n');
  const pieceChars = Math.max(200, Math.floor((transcript.length / estimateText(transcript)) * budget * 0.6));
  const maxTokens = Math.ceil(Math.min(LONGEST_SUMMARY, Math.max(16, budget / 4)));

  let notes = summary?.text ?? '';
  for (let start = 0; start < transcript.length; start += pieceChars) {
    const content = [notes && `Earlier notes: ${notes}`, transcript.slice(start, start + pieceChars), INSTRUCTION];
    const messages = [{ role: 'user' as const, content: content.filter(Boolean).join('\n\n') }];
    const { text, call } = await ask({ model, options, stream: true, maxTokens, messages });
    if (call.outcome === 'cancelled') throw cancelled();
    notes = text.trim();
    if (call.error || notes === '') {
      const cause = call.error?.message ?? 'The model wrote none. Trim by window or by token budget instead.';
      throw new LensError(call.error?.code ?? 'empty', `The earlier messages could not be summarised. ${cause}`);
    }
  }
  return notes;
}

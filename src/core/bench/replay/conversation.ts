// Builds each prompt of a replay from the one that it follows, so that a server's cache sees what it saw in the session.
import type { ShapeCall } from '../../sessions/shape';
import type { ChatMessage } from '../../wire/codec';
import { GAP_TOKENS } from '../prompts/prompt-sizer';
import type { SentCall } from '../running/script';
import type { MadeUpText } from './made-up-text';

/** A count further than this from our own means that the server cut the prompt. */
const COUNT_TOLERANCE = { share: 0.1, tokens: 32 };

/** A message, and where in the prompt its text lies, in tokens. */
interface Part {
  message: ChatMessage;
  start: number;
  end: number;
}

export interface Prompt {
  parts: Part[];
  tokens: number;
}

/** A call that a later one follows. */
export interface EarlierCall {
  recorded: ShapeCall;
  prompt: Prompt;
  /** Absent while the call is in flight. */
  sent?: SentCall;
}

export function promptFor(call: ShapeCall, earlier: EarlierCall | undefined, text: MadeUpText): Prompt {
  if (!earlier) return withRequest([], call, text);
  const before = earlier.recorded.inputTokens;
  if (call.sharedTokens < before || call.inputTokens < before) {
    const shared = Math.min(call.sharedTokens, call.inputTokens - GAP_TOKENS - 1);
    return withRequest(upTo(earlier.prompt.parts, shared), call, text);
  }
  if (call.inputTokens === before) return earlier.prompt;
  return withRequest([...earlier.prompt.parts, replyPart(call, earlier, text)], call, text);
}

/** Fills the prompt up to the call's length with new text, which continues a user's message that was cut. */
function withRequest(parts: Part[], { inputTokens }: ShapeCall, text: MadeUpText): Prompt {
  const last = parts.at(-1);
  const cut = last?.message.role === 'user' ? last : undefined;
  const from = cut?.end ?? (last ? last.end + GAP_TOKENS : text.headTokens);
  const tokens = Math.max(1, inputTokens - GAP_TOKENS - from);
  const content = (cut ? `${cut.message.content} ` : '') + text.asRequest(text.fresh(tokens), tokens);
  const request: Part = { message: { role: 'user', content }, start: cut?.start ?? from, end: from + tokens };
  return { parts: [...(cut ? parts.slice(0, -1) : parts), request], tokens: request.end + GAP_TOKENS };
}

function upTo(parts: Part[], tokens: number): Part[] {
  return parts
    .filter(({ start }) => start < tokens)
    .map((part) => {
      if (part.end <= tokens) return part;
      const content = shareOf(part.message.content, (tokens - part.start) / (part.end - part.start));
      return { message: { ...part.message, content }, start: part.start, end: tokens };
    });
}

/** The model's own reply, which the server still has in its cache. */
function replyPart(call: ShapeCall, { recorded, prompt, sent }: EarlierCall, text: MadeUpText): Part {
  const start = countedTokens(prompt, sent);
  const reply = sent?.call.outcome === 'ok' && sent.text.trim() ? sent.text : '';
  const replyTokens = reply ? (sent?.call.outputTokens ?? 0) - (sent?.call.reasoningTokens ?? 0) : 0;
  const room = call.inputTokens - start - 2 * GAP_TOKENS - 1;
  // A hit that ended inside the reply shows that the agent sent it back changed. A lower one is the server's doing.
  const cachedOfReply = (call.cachedTokens ?? Infinity) - recorded.inputTokens;
  const wasChanged = cachedOfReply >= -GAP_TOKENS && cachedOfReply < recorded.outputTokens - GAP_TOKENS;
  const tokens = Math.min(replyTokens, room, wasChanged ? cachedOfReply : Infinity);
  const content = tokens > 0 ? shareOf(reply, tokens / replyTokens) : text.fresh(1).trimEnd();
  return { message: { role: 'assistant', content }, start, end: start + Math.max(1, tokens) };
}

/** The server's own count keeps small errors from adding up over the turns. */
function countedTokens({ tokens }: Prompt, sent: SentCall | undefined): number {
  const counted = sent && !sent.call.tokensEstimated ? (sent.call.inputTokens ?? tokens) : tokens;
  return counted >= tokens * (1 - COUNT_TOLERANCE.share) - COUNT_TOLERANCE.tokens ? counted : tokens;
}

/** Ends at a whole word where there is one, and never within a character. */
function shareOf(content: string, share: number): string {
  if (share >= 1) return content;
  const length = Math.max(1, Math.round(content.length * share));
  const space = content.lastIndexOf(' ', length);
  return content.slice(0, space > 0 && length - space < 16 ? space : length).replace(/[\ud800-\udbff]$/, '');
}

// How much of a conversation fits the model's context. Sizes are estimates, corrected by the server's own counts.
import type { Target } from '../runtimes/target';
import { sum } from '../stats/summary';
import type { ChatMessage, ChatRequest } from '../wire/codec';
import { isReply, type Conversation, type ReplyTurn } from './conversation';
import { readParameter, readTrimSize } from './parameters';
import { parameterFields, systemMessages, turnMessages } from './request';

const BYTES_PER_TOKEN = 4;
const TOKENS_PER_MESSAGE = 5;
const TOKENS_PER_IMAGE = 600;
/** A shorter prompt is not used to correct our estimates, since the chat template makes up too much of its count. */
const CALIBRATION_TOKENS = 100;
/** The share of the context that is kept free for the reply. */
const REPLY_SHARE = 0.25;
const DEFAULT_WINDOW = 8;

export const estimateText = (text: string): number => Math.ceil(Buffer.byteLength(text) / BYTES_PER_TOKEN);

export function estimateMessages(messages: ChatMessage[]): number {
  return sum(
    messages.map(
      ({ content, images = [], toolCalls = [] }) =>
        TOKENS_PER_MESSAGE +
        estimateText(content + toolCalls.map((call) => call.name + call.arguments).join('')) +
        images.length * TOKENS_PER_IMAGE,
    ),
  );
}

export function estimateRequest({ messages, tools }: Pick<ChatRequest, 'messages' | 'tools'>): number {
  return estimateMessages(messages) + (tools?.length ? estimateText(JSON.stringify(tools)) : 0);
}

/** The current model's replies for which the server counted the prompt's tokens, newest first. */
export function countedReplies({ turns, settings }: Conversation): ReplyTurn[] {
  return turns
    .filter(isReply)
    .filter(
      ({ url, model, call }) =>
        url === settings.url && model === settings.model && call?.inputTokens && !call.tokensEstimated,
    )
    .reverse();
}

/** A model that is not loaded has no context size yet, so the size at its last reply stands in. */
export function contextLengthOf(conversation: Conversation, target: Target): number | null {
  const asked = parameterFields(target).has('contextSize')
    ? readParameter('contextSize', conversation.settings.parameters)
    : undefined;
  return asked ?? target.model.contextLength ?? countedReplies(conversation)[0]?.contextLength ?? null;
}

/** The server's tokens for each one that we estimate. */
function tokenScale(conversation: Conversation): number {
  const sample = countedReplies(conversation).find(
    (reply) => !reply.promptCut && reply.estimatedTokens >= CALIBRATION_TOKENS,
  );
  return sample ? (sample.call?.inputTokens ?? 0) / sample.estimatedTokens : 1;
}

export interface HistoryFit {
  /** The number of turns, from the start, that are not sent. */
  leftOut: number;
  /** The tokens that history may take, in the units of our estimate. */
  budget: number;
}

/**
 * Leaves out whole exchanges, oldest first, until the rest fits. The system prompt and the last exchange always stay.
 */
export function fitHistory(
  conversation: Conversation,
  target: Target,
  request: Omit<ChatRequest, 'messages'>,
): HistoryFit {
  const { turns, settings, summary } = conversation;
  if (settings.mode === 'generate') return { leftOut: Math.max(0, turns.length - 1), budget: Infinity };
  if (settings.trim === 'none') return { leftOut: 0, budget: Infinity };

  const size = readTrimSize(settings.trimSize);
  const context = contextLengthOf(conversation, target) ?? Infinity;
  const room = Math.max(context * (1 - REPLY_SHARE), request.maxTokens ? context - request.maxTokens : 0);
  const budget = Math.min(room, settings.trim === 'window' ? Infinity : (size ?? Infinity)) / tokenScale(conversation);

  const summarized = settings.trim === 'summary' ? summary : null;
  const fixed = estimateRequest({ messages: systemMessages(settings, summarized?.text), tools: request.tools });
  const sizes = turns.map((turn) => estimateMessages(turnMessages(turn, target.model)));
  const starts = turns
    .flatMap(({ role }, index) => (role === 'user' && index >= (summarized?.covers ?? 0) ? [index] : []))
    .slice(settings.trim === 'window' ? -(size ?? DEFAULT_WINDOW) : 0);
  const firstWithin = (tokens: number): number =>
    starts.find((start) => fixed + sum(sizes.slice(start)) <= tokens) ?? starts.at(-1) ?? 0;

  const leftOut = firstWithin(budget);
  // Summarising costs a call, so more is left out than is needed now: enough for the summary and several more
  // exchanges.
  const needsSummary = settings.trim === 'summary' && leftOut > (summarized?.covers ?? 0);
  return { leftOut: needsSummary ? firstWithin(budget / 2) : leftOut, budget };
}

export interface ContextUse {
  tokens: number;
  estimated: boolean;
  contextLength: number | null;
}

/** What the conversation took of the context at its last reply. */
export function contextUse(conversation: Conversation, target: Target): ContextUse {
  const { turns, settings } = conversation;
  const contextLength = contextLengthOf(conversation, target);
  const [counted] = countedReplies(conversation);
  if (counted?.call && counted === turns.at(-1)) {
    return {
      tokens: (counted.call.inputTokens ?? 0) + (counted.call.outputTokens ?? 0),
      estimated: false,
      contextLength,
    };
  }
  const sent = turns.slice(turns.findLast(isReply)?.leftOut ?? 0).flatMap((turn) => turnMessages(turn, target.model));
  const tokens = Math.round(estimateMessages([...systemMessages(settings), ...sent]) * tokenScale(conversation));
  return { tokens, estimated: tokens > 0, contextLength };
}

import { randomBytes } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { asObject, asPositive, asText, type JsonObject } from '../base/json';
import { leastTokensIn } from '../records/prompt-cut';
import { promptFactsOf, type PromptFacts } from '../records/prompt-facts';
import type { CallRecord, Entry } from '../records/record';
import { readPromptParts } from '../wire/prompt-parts';
import { callerOf, type Caller } from './client';
import { findContinued, findServed, isDelegated, purposeOf } from './continuation';
import { Conversations } from './conversations';
import { fingerprintOf, hasherFor, readFingerprint, writeFingerprint, type Hasher } from './fingerprint';
import { judgeTurn, type Neighbour } from './judge-turn';
import { charsIn, comparePrompts, type Comparison } from './prompt-change';
import type { NewTurn, Turn } from './turn';

const REMEMBERED = { neighbours: 64, replyChars: 16 * 1024 };
const PLAIN_ID = /^[\w.:-]{1,128}$/;

export interface SentRequest {
  fields: JsonObject;
  headers: IncomingHttpHeaders;
}

/** Groups one server's calls into sessions, and finds what their prompts cost them. */
export class SessionTracker {
  private readonly hash: Hasher;
  private readonly conversations = new Conversations();
  /** The latest is first. */
  private readonly recent: Neighbour[] = [];

  constructor(key: Buffer) {
    this.hash = hasherFor(key);
  }

  /** Takes in a call that was recorded earlier. Give them oldest first. */
  restore(record: CallRecord): void {
    const facts = promptFactsOf(record);
    const fingerprint = readFingerprint(facts.fingerprint ?? '');
    const before = this.conversations.turns.find((turn) => turn.record.id === facts.follows?.id);
    this.remember(
      { record, facts },
      fingerprint ? { record, facts, fingerprint, texts: undefined } : undefined,
      before,
    );
  }

  /** Fills in the record's fields about its session and its prompt. */
  track({ record, content, contextLength }: Entry, { fields, headers }: SentRequest): void {
    const parts = readPromptParts(/embed/.test(record.api) ? {} : fields);
    const caller = callerOf(headers, fields, parts.system);
    const facts: PromptFacts = {
      chars: charsIn(parts),
      leastTokens: leastTokensIn(parts),
      contextLength: contextLength ?? undefined,
      ...this.contextChange(record, fields),
    };
    // The server's list can be from before this call reloaded the model.
    if (facts.askedContext) facts.contextLength = Math.min(facts.askedContext, contextLength ?? Infinity);
    const owner = caller.ownId === null ? caller.program : `${caller.ownId} ${caller.subagentId}`;
    const responseId = record.api === 'openai-responses' ? /"id":\s*"(resp[^"]*)"/.exec(content?.raw ?? '')?.[1] : '';
    const reply = content?.text.slice(0, REMEMBERED.replyChars) ?? '';
    const turn: NewTurn = {
      record,
      facts,
      fingerprint: fingerprintOf(parts, owner, responseId ?? '', this.hash),
      systemWithoutDigits: this.hash(parts.system.replace(/\d+/g, '')),
      texts: { parts, ...structuredClone({ reply, toolCalls: content?.toolCalls ?? [] }) },
      hasOwnId: caller.ownId !== null,
    };
    record.client = caller.client;
    const continued = parts.isConversation ? this.place(turn, caller, asText(fields.previous_response_id)) : undefined;
    if (record.outcome === 'ok') judgeTurn(turn, continued, this.recent);
    record.promptFacts = JSON.stringify(facts);
    // Its texts can be slices, which keep all of a request or a reply in memory. A copy's do not.
    turn.record = structuredClone(record);
    this.remember({ record: turn.record, facts }, parts.isConversation ? turn : undefined, continued?.before);
  }

  private place(
    turn: NewTurn,
    { ownId }: Caller,
    previousResponse: string | null,
  ): { before: Turn; comparison: Comparison } | undefined {
    const { record, facts, fingerprint } = turn;
    const candidates = this.conversations.turns.filter((other) => other.fingerprint.owner === fingerprint.owner);
    const response = previousResponse && this.hash(previousResponse);
    const before = response
      ? candidates.find((other) => other.fingerprint.response === response)
      : findContinued(candidates, turn, this.hash);
    const served = before || ownId !== null ? undefined : findServed(candidates, turn);
    const named = ownId === null || PLAIN_ID.test(ownId) ? ownId : this.hash(ownId);
    record.sessionId = named ?? (before ?? served)?.record.sessionId ?? randomBytes(4).toString('hex');
    facts.fingerprint = writeFingerprint(fingerprint, this.hash);
    if (!before) {
      const others = this.conversations.turns.filter((other) => other.record.sessionId === record.sessionId);
      const purpose = others.some((other) => isDelegated(turn, other)) ? 'subagent' : purposeOf(turn);
      if (purpose && (ownId !== null || served)) facts.purpose = purpose;
      return undefined;
    }
    const comparison = response ? appendedByServer(before, turn) : comparePrompts(before, turn, this.hash);
    const { id, startedAt } = before.record;
    const { sharedChars, change } = comparison;
    Object.assign(facts, { follows: { id, startedAt }, sharedChars, change, purpose: before.facts.purpose });
    return { before, comparison };
  }

  private contextChange(record: CallRecord, fields: JsonObject): Pick<PromptFacts, 'askedContext' | 'formerContext'> {
    // Ollama's other APIs ignore it, and so ask for the default.
    const asked = record.api.startsWith('ollama') ? (asPositive(asObject(fields.options).num_ctx) ?? 0) : 0;
    const last = this.recent.find((other) => other.record.model === record.model && other.record.outcome === 'ok');
    const former = last?.facts.askedContext ?? 0;
    // Asking for the size that is the default anyway loads nothing.
    const isOther = last && former !== asked && (asked || record.loadMs) && last.facts.contextLength !== asked;
    return { askedContext: asked || undefined, formerContext: isOther ? former : undefined };
  }

  private remember(call: Neighbour, turn: Turn | undefined, before: Turn | undefined): void {
    if (this.recent.unshift(call) > REMEMBERED.neighbours) this.recent.pop();
    // A call that failed leaves the conversation where it was.
    if (!turn || (before && turn.record.outcome !== 'ok')) return;
    const { record, facts } = turn;
    const isWhole = record.promptCause !== 'cut' && record.inputTokens && facts.chars;
    turn.tokensPerChar = isWhole ? (record.inputTokens ?? 0) / (facts.chars ?? 1) : before?.tokensPerChar;
    this.conversations.add(turn, before);
  }
}

/** With `previous_response_id` a request holds only what is new, and the server puts the rest in front. */
function appendedByServer(before: Turn, { facts, texts }: NewTurn): Comparison {
  const known = before.facts.chars ?? 0;
  const added = { ...texts.parts, system: '', tools: [] };
  facts.chars = known + charsIn(added);
  facts.leastTokens = (before.facts.leastTokens ?? 0) + leastTokensIn(added);
  return { change: undefined, sharedChars: known, knownChars: known, keepsMessages: true };
}

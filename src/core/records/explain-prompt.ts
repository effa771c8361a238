// What went wrong with a prompt, and what to change for that agent and that server.
import { COLD_LOAD_MS } from '../calls/call-facts';
import { remedyFor, type Need } from '../runtimes/remedies';
import { countOf, formatCount, formatMs, localTime } from '../text/format';
import { neededContext, stopsAtLimit } from './context-limit';
import { promptFactsOf, type ChangeKind, type PromptChange, type PromptFacts } from './prompt-facts';
import type { CallRecord } from './record';
import { servedModelIn } from './served-model';
import { timeIn } from './waterfall';

export interface Diagnosis {
  /** Equal for calls that have the same fault. */
  kind: string;
  /** Without a full stop. */
  what: string;
  remedy: string;
}

const CHANGES: Record<ChangeKind, [how: string, remedy: string]> = {
  clock: ['changed at a date or time', 'Take the time out of it, or put it at the end of the newest message.'],
  'billing-header': ["changed in Claude Code's billing header", 'Set CLAUDE_CODE_ATTRIBUTION_HEADER=0.'],
  'reordered-tools': ['came in another order', 'Send them in a fixed order.'],
  'dropped-reasoning': ['came without the reasoning that it had before', 'Have the agent keep sending reasoning back.'],
  'dropped-messages': ['was dropped', 'Have the agent drop many old messages at once, rather than a few at each turn.'],
  compaction: ['was compacted', 'That is a cost of a long conversation, and no fault. A larger context puts it off.'],
  rewritten: ['changed', 'Keep what was already sent as it is, and add what is new at the end.'],
};
const TOOLS_REMEDY = 'Offer the same tools for the whole session, and connect MCP servers before the first prompt.';
const AGENT_REMEDIES: Record<string, string> = {
  'OpenCode title': 'Start OpenCode with --title, or put its small_model on another server.',
  'Claude Code title': 'Point ANTHROPIC_DEFAULT_HAIKU_MODEL at another model, if both fit in memory.',
  'Claude Code system-message': 'Set CLAUDE_CODE_TOTAL_TOKENS_REMINDER=off.',
  'Aider num_ctx': 'Give the model a fixed num_ctx under extra_params in .aider.model.settings.yml.',
};

/** Null unless the call has a `promptCause`. */
export function diagnosePrompt(record: CallRecord, facts = promptFactsOf(record)): Diagnosis | null {
  if (record.promptCause === 'cut') return diagnoseCut(record, facts);
  if (record.promptCause === 'evicted') return diagnoseEviction(record, facts);
  if (record.promptCause === 'compaction')
    return { kind: 'compaction', what: 'The agent compacted its conversation', remedy: CHANGES.compaction[1] };
  return record.promptCause === 'cache-break' && facts.change ? diagnoseChange(facts.change) : null;
}

export function describeDiagnosis(
  { what, remedy }: Diagnosis,
  record: CallRecord,
  facts = promptFactsOf(record),
): string {
  const { rereadTokens, lostMs } = record;
  const cost = describeCost(
    { rereadTokens, reloadMs: facts.reload?.ms ?? null, byTiming: facts.byTiming === true },
    lostMs ? formatMs(lostMs) : null,
  );
  return [`${what}.`, cost, remedy].filter(Boolean).join(' ');
}

/** Empty if nothing is known of it. `time` is the whole cost. */
export function describeCost(
  { rereadTokens, reloadMs, byTiming }: { rereadTokens: number | null; reloadMs: number | null; byTiming: boolean },
  time: string | null,
): string {
  if (!rereadTokens) return time ? `That cost ${time}.` : '';
  const read = `${byTiming ? 'By its timing, the server read about' : 'The server read'} ${countOf(rereadTokens, 'token')} again`;
  if (!time) return `${read}.`;
  return reloadMs
    ? `${read}. With ${formatMs(reloadMs)} of loading, that cost ${time}.`
    : `${read}, which cost ${time}.`;
}

/** Null unless the call asked for other load settings than the model's previous call. */
export function diagnoseReload({ client }: CallRecord, facts: PromptFacts): Diagnosis | null {
  const { formerContext, askedContext, changedOption } = facts;
  if (formerContext === undefined)
    return changedOption === undefined
      ? null
      : {
          kind: changedOption,
          what: `The model was loaded again, since ${changedOption} changed`,
          remedy: `Send the same ${changedOption} with every call.`,
        };
  const size = (tokens: number | undefined): string => (tokens ? formatCount(tokens) : 'the default');
  return {
    kind: 'num_ctx',
    what: `The model was loaded again, since num_ctx changed from ${size(formerContext)} to ${size(askedContext)}`,
    remedy: AGENT_REMEDIES[`${client} num_ctx`] ?? 'Send the same num_ctx with every call.',
  };
}

function diagnoseChange({ part, index, kind }: PromptChange): Diagnosis {
  const [how, remedy] = Object.hasOwn(CHANGES, kind) ? CHANGES[kind as ChangeKind] : CHANGES.rewritten;
  const message = index === null ? 'An earlier message' : `Message ${index} of the request`;
  return {
    kind: `${part} ${kind}`,
    what: `${{ system: 'The system prompt', tools: 'The tools', message }[part]} ${how}`,
    remedy: part === 'tools' && kind === 'rewritten' ? TOOLS_REMEDY : remedy,
  };
}

function diagnoseCut(record: CallRecord, facts: PromptFacts): Diagnosis {
  const context = facts.contextLength ? `, in a context of ${formatCount(facts.contextLength)}` : '';
  const needed = neededContext(record, facts);
  const { likelyTokens = 0, maxContext = Infinity, askedContext } = facts;
  const what = describeCut(record, facts) + context;
  if (likelyTokens > maxContext)
    return {
      kind: 'cut',
      what,
      remedy: `This model can take only ${countOf(maxContext, 'token')}. Send less, or use a model with a longer context.`,
    };
  const size = needed ? `It needs a context of about ${countOf(Math.min(needed, maxContext), 'token')}. ` : '';
  // A size in the request overrides the server's own.
  const raise = askedContext ? 'Send a higher num_ctx' : serverRemedy('larger-context', record);
  return { kind: 'cut', what, remedy: `${size}${raise}, or send less.` };
}

function describeCut(record: CallRecord, facts: PromptFacts): string {
  const { leastTokens = 0, likelyTokens = 0, toolTokens, follows } = facts;
  const [counted, read] = [record.inputTokens ?? 0, formatCount(record.inputTokens)];
  const cut = `The server cut the prompt without saying so: it read ${read}`;
  if (leastTokens > counted && !toolTokens) return `${cut} of at least ${countOf(leastTokens, 'token')}`;
  const isCutInside = leastTokens > counted || stopsAtLimit(record, facts) || !follows;
  if (!isCutInside)
    return `The server dropped old messages without saying so: the prompt grew, but its count stopped at ${read} tokens`;
  return likelyTokens > counted ? `${cut} of about ${countOf(likelyTokens, 'token')}` : `${cut} tokens`;
}

function diagnoseEviction(record: CallRecord, facts: PromptFacts): Diagnosis {
  const { client } = record;
  const { displacedBy, interrupted, addsSystemMessage, change, hasReasoning } = facts;
  // Version 0.1.0 did not note a reload.
  const wasReloaded =
    facts.likelyTokens === undefined ? timeIn(record, 'load') > COLD_LOAD_MS : facts.reload !== undefined;
  const reload = diagnoseReload(record, facts) ?? (wasReloaded ? diagnoseUnloading(record, facts) : null);
  if (reload) return reload;
  const unchanged = change ? 'The start of the prompt was unchanged' : 'The prompt only grew';
  if (displacedBy) {
    const { description } = displacedBy;
    const agentRemedy = description.includes('title') ? AGENT_REMEDIES[`${client} title`] : undefined;
    return {
      kind: `displaced by ${description}`,
      what: `${unchanged}, but ${description} ${nameCall(displacedBy)} took its place in the cache`,
      remedy: agentRemedy ?? `${serverRemedy('room-for-caches', record)}.`,
    };
  }
  if (interrupted)
    return {
      kind: 'interrupted',
      what: `${unchanged}, but the turn before it ${nameCall(interrupted)} was interrupted, and the server did not keep its cache`,
      remedy: 'On this server, letting a reply finish can be quicker than stopping it.',
    };
  if (addsSystemMessage)
    return {
      kind: 'system-message',
      what: `${unchanged}, but it gained a system message, which the server's template probably moves to the top`,
      remedy: AGENT_REMEDIES[`${client} system-message`] ?? 'Send such notes in a user message.',
    };
  const ifAlone = (need: Need): string => serverRemedy(need, record).replace(/^./, (first) => first.toLowerCase());
  return {
    kind: 'server',
    what: `${unchanged}, and no call through this proxy took its place. Either another program used the server directly, or the server's own template or cache is the cause`,
    remedy:
      `Send every program's calls through this proxy. If there is no other program, ${ifAlone('cache-on')}.` +
      (hasReasoning ? ` The template may also drop earlier reasoning: ${ifAlone('keep-reasoning')}.` : ''),
  };
}

function diagnoseUnloading(record: CallRecord, { displacedBy }: PromptFacts): Diagnosis {
  if (!displacedBy)
    return {
      kind: 'unloaded',
      what: 'The model had been unloaded, and its cache with it, so it was loaded again',
      remedy: `${serverRemedy('keep-loaded', record)}, unless a person or another program unloaded it.`,
    };
  return {
    kind: `unloaded by ${displacedBy.description}`,
    what: `The model was loaded again, since ${displacedBy.description} ${nameCall(displacedBy)} took its place in memory`,
    remedy: `${serverRemedy('room-for-models', record)}.`,
  };
}

const serverRemedy = (need: Need, record: CallRecord): string => remedyFor(need, servedModelIn(record));

function nameCall({ id, startedAt }: Pick<CallRecord, 'id' | 'startedAt'>): string {
  return `(${id}, ${localTime(new Date(startedAt).toISOString())})`;
}

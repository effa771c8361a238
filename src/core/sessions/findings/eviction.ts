// The server lost a prompt that had not changed, although the model stayed loaded.
import * as v from 'valibot';
import { agentRemedy } from '../../agents/all-agents';
import { CALL_KEY, type PromptFacts } from '../../records/prompt-facts';
import type { CallRecord } from '../../records/record';
import type { Need } from '../../runtimes/remedies';
import { nameCall } from '../neighbours';
import { holdsReasoning } from '../turn';
import { checkCache } from './cache-check';
import { serverRemedy, type Diagnosis, type FindingRule } from './finding';

const OWN_FACTS = v.object({
  /** The turn before it, which was stopped or broke off. */
  interrupted: v.optional(CALL_KEY),
  /** One of its new messages has the role `system`. */
  addsSystemMessage: v.optional(v.boolean()),
  /** The conversation holds reasoning, which a template can drop. */
  hasReasoning: v.optional(v.boolean()),
});

export const eviction: FindingRule = {
  cause: 'evicted',
  label: 'Cache evicted',
  noun: 'eviction',
  find(evidence) {
    const { turn, compared } = evidence;
    const miss = checkCache(evidence);
    if (!miss || !compared || miss.isFromChange) return undefined;
    const { before } = compared;
    const added = turn.texts.parts.messages.slice(before.fingerprint.messages.length);
    Object.assign(turn.facts, miss.taker, {
      addsSystemMessage: added.some(({ role }) => role === 'system') || undefined,
      hasReasoning: holdsReasoning(turn) || Boolean(before.record.reasoningTokens) || undefined,
    });
    return miss.cost;
  },
  diagnose: diagnoseEviction,
};

function diagnoseEviction(record: CallRecord, facts: PromptFacts): Diagnosis {
  const { client } = record;
  const { displacedBy, change } = facts;
  const { interrupted, addsSystemMessage, hasReasoning } = v.parse(v.fallback(OWN_FACTS, {}), facts);
  const unchanged = change ? 'The start of the prompt was unchanged' : 'The prompt only grew';
  if (displacedBy) {
    const { description } = displacedBy;
    const ownRemedy = description.includes('title') ? agentRemedy(client, 'title') : undefined;
    return {
      kind: `displaced by ${description}`,
      what: `${unchanged}, but ${description} ${nameCall(displacedBy)} took its place in the cache`,
      remedy: ownRemedy ?? `${serverRemedy('room-for-caches', record)}.`,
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
      remedy: agentRemedy(client, 'system-message') ?? 'Send such notes in a user message.',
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

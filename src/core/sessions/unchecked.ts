// What could not be seen of a session, so that finding nothing is not taken for proof.
import type { SessionSummary } from '../store/session-queries';
import { formatCount } from '../text/format';
import type { CallWithFacts } from './turn';

/** One sentence for each thing that is unknown, or that looks like a fault and is none. */
export function notesOn({ cutsChecked, cacheChecked }: SessionSummary, all: CallWithFacts[]): string[] {
  const calls = all.filter(({ record }) => record.outcome === 'ok');
  if (calls.length === 0) return ['No call succeeded, so its prompts could not be checked.'];
  const faultless = calls.filter(({ record }) => record.promptCause === null);
  const mayBeCut = faultless.filter(({ facts }) => !facts.fits);
  const mayHaveMissed = faultless.filter(
    ({ record, facts }) => facts.follows && !(facts.cacheChecked ?? record.cachedTokens),
  );
  const blockTokens = calls.findLast(({ facts }) => facts.blockTokens)?.facts.blockTokens;
  return [
    !cutsChecked && `A truncated prompt could have gone unnoticed, since ${whyCutsAreUnseen(mayBeCut)}.`,
    !cacheChecked && `A cache miss could have gone unnoticed, since ${whyMissesAreUnseen(mayHaveMissed, calls)}.`,
    blockTokens &&
      `The server seems to cache only whole blocks of ${formatCount(blockTokens)} tokens. Reading the last part of a prompt again is then normal.`,
  ].filter((note) => typeof note === 'string');
}

function whyCutsAreUnseen(unchecked: CallWithFacts[]): string {
  if (unchecked.some(({ facts }) => facts.likelyTokens === undefined))
    return 'an earlier version of LLM Lens recorded it';
  if (unchecked.some(({ record }) => record.tokensEstimated)) return 'the server did not count the tokens';
  return unchecked.some(({ facts }) => facts.contextLength === undefined)
    ? 'the server does not tell its context size'
    : 'a prompt came close to the context size';
}

function whyMissesAreUnseen(unchecked: CallWithFacts[], succeeded: CallWithFacts[]): string {
  if (unchecked.some(({ record }) => record.tokensEstimated)) return 'the server did not count the tokens';
  const models = new Map(succeeded.map(({ record }) => [record.id, record.model]));
  if (unchecked.every(({ record, facts }) => models.get(facts.follows?.id ?? '') !== record.model))
    return 'a turn followed one that did not finish, or that another model answered';
  return unchecked.some(({ record }) => record.cachedTokens === null)
    ? 'the server does not report cached tokens, and its timing does not tell'
    : "the server's counts of cached tokens do not tell";
}

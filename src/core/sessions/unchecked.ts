// What could not be seen of a session, so that finding nothing is not taken for proof.
import { promptFactsOf } from '../records/prompt-facts';
import type { CallRecord } from '../records/record';
import type { SessionSummary } from '../store/session-queries';
import { formatCount } from '../text/format';

/** One sentence for each thing that is unknown, or that looks like a fault and is none. */
export function notesOn({ cutsChecked, cacheChecked }: SessionSummary, records: CallRecord[]): string[] {
  const calls = records
    .filter(({ outcome }) => outcome === 'ok')
    .map((record) => ({ ...record, ...promptFactsOf(record) }));
  if (calls.length === 0) return ['No call succeeded, so its prompts could not be checked.'];
  const faultless = calls.filter(({ promptCause }) => promptCause === null);
  const mayBeCut = faultless.filter(({ fits }) => !fits);
  const mayHaveMissed = faultless.filter((call) => call.follows && !(call.cacheChecked ?? call.cachedTokens));
  const blockTokens = calls.findLast((call) => call.blockTokens)?.blockTokens;

  const cutReason = (): string => {
    if (mayBeCut.some(({ likelyTokens }) => likelyTokens === undefined))
      return 'an earlier version of LLM Lens recorded it';
    if (mayBeCut.some(({ tokensEstimated }) => tokensEstimated)) return 'the server did not count the tokens';
    return mayBeCut.some(({ contextLength }) => contextLength === undefined)
      ? 'the server does not tell its context size'
      : 'a prompt came close to the context size';
  };
  const cacheReason = (): string => {
    if (mayHaveMissed.some(({ tokensEstimated }) => tokensEstimated)) return 'the server did not count the tokens';
    const models = new Map(calls.map(({ id, model }) => [id, model]));
    if (mayHaveMissed.every(({ follows, model }) => models.get(follows?.id ?? '') !== model))
      return 'a turn followed one that did not finish, or that another model answered';
    return mayHaveMissed.some(({ cachedTokens }) => cachedTokens === null)
      ? 'the server does not report cached tokens, and its timing does not tell'
      : "the server's counts of cached tokens do not tell";
  };
  return [
    !cutsChecked && `A truncated prompt could have gone unnoticed, since ${cutReason()}.`,
    !cacheChecked && `A cache miss could have gone unnoticed, since ${cacheReason()}.`,
    blockTokens &&
      `The server seems to cache only whole blocks of ${formatCount(blockTokens)} tokens. Reading the last part of a prompt again is then normal.`,
  ].filter((note) => typeof note === 'string');
}

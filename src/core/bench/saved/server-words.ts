// A server's error can quote the prompt. With the user's own prompts, such words are shown, but never saved or exported.
import { mayQuotePrompt, type Failure } from '../../base/failure';
import { hideKeys } from '../../base/key-shapes';
import type { BenchCall, Run } from '../results/run';

const LEFT_OUT = 'The details are not saved, since they may quote your prompt.';
/** Our own words, with which such a message begins. */
const OPENING = /^\S+ (answered \d{3}|reported an error in its reply)(?=[:.])/;
/** A parser quotes the place where a file of prompts went wrong. */
const PARSER_WORDS = /(this is not valid (?:JSON|YAML)) \(.*\)\./s;

function withoutWords({ code, message }: Failure): string {
  return `${OPENING.exec(message)?.[0] ?? `The call failed (${code})`}. ${LEFT_OUT}`;
}

/** Removes a server's words from a run's calls, and from the sentences that repeat them. Give it the calls first. */
export class ServerWords {
  private readonly replacements = new Map<string, string>();

  removeFromCall(call: BenchCall, { config }: Run): BenchCall {
    const { error } = call;
    if (config.dataset === null || !error || !mayQuotePrompt(error.code)) return call;
    const message = withoutWords(error);
    // An empty message would match everywhere.
    if (error.message) this.replacements.set(error.message, message).set(hideKeys(error.message), message);
    return { ...call, error: { code: error.code, message } };
  }

  removeFromSentences(run: Run): Run {
    if (run.config.dataset === null) return run;
    // The longest first, since one message may be the start of another.
    const pairs = [...this.replacements].sort(([a], [b]) => b.length - a.length);
    const clean = (text: string): string =>
      pairs.reduce((rest, [words, safe]) => rest.replaceAll(words, () => safe), text).replace(PARSER_WORDS, '$1.');
    const steps = run.steps.map((step) => ({
      ...step,
      warnings: step.warnings.map((warning) => ({ ...warning, message: clean(warning.message) })),
    }));
    return { ...run, finding: clean(run.finding), notes: run.notes.map(clean), steps };
  }
}

export function withoutServerWords(run: Run): Run {
  if (run.config.dataset === null) return run;
  const words = new ServerWords();
  const steps = run.steps.map((step) => ({
    ...step,
    calls: step.calls.map((call) => words.removeFromCall(call, run)),
  }));
  return words.removeFromSentences({ ...run, steps });
}

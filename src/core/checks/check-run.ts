import { asObject, asObjects, isObject } from '../base/json';
import type { Endpoint, Model } from '../runtimes/endpoint';
import type { Thinking } from '../text/thinking';
import type { WireApi } from '../wire/codec';

export const CHECK_FORMAT = 1;

/** What one check found. */
export interface Judgement {
  result: 'pass' | 'fail' | 'skipped';
  /** Whose fault a failure is. Null where the evidence does not tell, and for any other result. */
  fault: 'server' | 'model' | null;
  evidence: string;
  remedy: string | null;
}

export interface CheckResult extends Judgement {
  name: string;
  title: string;
}

/** All the checks of one model on one server. What it has in common with a benchmark's run has the same name. */
export interface CheckRun {
  format: typeof CHECK_FORMAT;
  id: string;
  kind: 'check';
  startedAt: string;
  status: 'running' | 'complete' | 'stopped' | 'cancelled';
  /** One sentence on whether a coding agent can use the model. */
  finding: string;
  /** The same answer in a word. */
  usable: 'yes' | 'limited' | 'no' | 'unknown';
  notes: string[];
  simulated: boolean;
  endpoint: Endpoint;
  model: string;
  targets: [CheckedTarget];
  /** The names of the checks that were chosen. Absent where all were run. */
  only?: string[];
  /** While it runs, those that have ended. */
  checks: CheckResult[];
}

export interface CheckedTarget {
  endpoint: Endpoint;
  model: string;
  /** The model as it was loaded for the checks. */
  details: Model | null;
  api: WireApi;
  options: Record<string, never>;
  /** Absent where it was left to the model. */
  thinking?: Thinking;
}

export interface CheckUpdate {
  run: CheckRun;
  /** What is being done now. */
  phase: string;
  /** The titles of the checks that have not ended, in order. */
  pending: string[];
}

export function isCheckRun(value: unknown): value is CheckRun {
  const { format, kind, startedAt, finding, model, endpoint, targets, notes, checks } = asObject(value);
  const areTexts = (...fields: unknown[]): boolean => fields.every((field) => typeof field === 'string');
  return (
    format === CHECK_FORMAT &&
    kind === 'check' &&
    areTexts(startedAt, finding, model, asObject(endpoint).url, asObject(asObjects(targets)[0]?.endpoint).url) &&
    !Number.isNaN(Date.parse(startedAt as string)) &&
    Array.isArray(notes) &&
    areTexts(...(notes as unknown[])) &&
    Array.isArray(checks) &&
    checks.every((each) => isObject(each) && areTexts(each.name, each.title, each.result, each.evidence))
  );
}

export function pass(evidence: string): Judgement {
  return { result: 'pass', fault: null, evidence, remedy: null };
}

export function fail(fault: Judgement['fault'], evidence: string, remedy: string): Judgement {
  return { result: 'fail', fault, evidence, remedy };
}

export function skip(evidence: string, remedy: string | null = null): Judgement {
  return { result: 'skipped', fault: null, evidence, remedy };
}

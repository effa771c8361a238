import type { Failure } from '../base/failure';
import { orElse } from '../base/log';
import type { CallResult } from '../calls/call-result';
import { ManagementClient } from '../http/management-client';
import { findModel } from '../runtimes/endpoint';
import { inspectEndpoint, PROBE_SILENCE_MS } from '../runtimes/inspect';
import { runtimeOf } from '../runtimes/registry';
import type { Target } from '../runtimes/target';
import type { Thinking } from '../text/thinking';
import type { Caller, Question } from './caller';
import type { Judgement } from './check-run';

/** Added to a limit for a model that reasons whatever it is told. */
const REASONING_ROOM = 768;
/** A longer prompt is sent only if a short one's pace would read it in this time. On a CPU it then takes a few times that. */
const READING_MS = 4000;
/** The template, the question and the reply, beside a long prompt's filler. */
export const SPARE_TOKENS = 128;

export interface Check {
  name: string;
  title: string;
  /** A call that fails under `ask` fails the check, or skips it where the failure says nothing about it. */
  judge(subject: Subject): Promise<Judgement> | Judgement;
}

export class CallFailed extends Error {
  constructor(readonly failure: Failure) {
    super(failure.message);
  }
}

/** The model under check, and what earlier checks have learned of it. */
export class Subject {
  /** How thinking is set for the checks, once that is known to have an effect. */
  thinking: Thinking | undefined;
  /** Whether it reasons under that setting. */
  reasons: boolean;
  /** The server answers any request with tools by an error. */
  refusesTools = false;
  /** By the names of the checks that have ended. */
  readonly found = new Map<string, Judgement>();
  /** The time to read one token of a prompt, at most. */
  readingMs = Infinity;
  /** The latest reply to `STORY` that was asked as the checks now ask. */
  sample: CallResult;

  constructor(
    readonly caller: Caller,
    /** The first reply, with thinking left to the model. */
    readonly first: CallResult,
    /** Why the first call had to be made without a stream. */
    readonly streamFailure: Failure | null,
  ) {
    this.sample = first;
    this.reasons = hasReasoned(first);
  }

  get target(): Target {
    return this.caller.target;
  }

  get context(): number | null {
    return this.target.model.contextLength;
  }

  async ask(question: Question): Promise<CallResult> {
    const result = await this.caller.send(question);
    if (result.call.error) throw new CallFailed(result.call.error);
    return result;
  }

  /** A limit that leaves `tokens` for the answer. vLLM refuses one that does not fit in the context. */
  roomFor(tokens: number, promptTokens = SPARE_TOKENS * 2): number {
    const left = Math.max(SPARE_TOKENS / 2, (this.context ?? Infinity) - promptTokens);
    return Math.min(left, tokens + (this.reasons ? REASONING_ROOM : 0));
  }

  /** Whether a prompt of this length fits the context, and is read soon enough to be worth sending. */
  affords(tokens: number, readingMs = READING_MS): boolean {
    const room = SPARE_TOKENS + (this.reasons ? REASONING_ROOM : 0);
    return tokens * 1.2 + room <= (this.context ?? Infinity) && tokens * this.readingMs <= readingMs;
  }
}

export function hasReasoned({ reasoning, call }: CallResult): boolean {
  return reasoning.trim() !== '' || (call.reasoningTokens ?? 0) > 0;
}

/** A list can be minutes old, and some servers tell a model's context and abilities only once it is loaded. */
export async function asItIsNow(target: Target, signal: AbortSignal): Promise<Target> {
  if (target.model.cloud) return target;
  const access = { ...target.access, silenceMs: PROBE_SILENCE_MS };
  const listed = await inspectEndpoint(access, { known: target.endpoint, signal });
  const endpoint = listed.error ? target.endpoint : listed;
  // llama.cpp serves its one model under any name.
  const [only] = endpoint.runtime === 'llamacpp' && !endpoint.canLoad ? endpoint.models : [];
  const model = findModel(endpoint.models, target.model.id) ?? (only ? { ...only, id: target.model.id } : target.model);
  const runtime = runtimeOf(endpoint);
  const abilities =
    model.abilities.tools === null
      ? await ManagementClient.use(access, signal, async (client) => runtime.readAbilities?.(client, model)).catch(
          orElse(undefined, `Asking what ${model.id} can do`, 'debug'),
        )
      : undefined;
  return { ...target, endpoint, model: { ...model, abilities: abilities ?? model.abilities } };
}

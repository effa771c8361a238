// What a server's log tells. What it does not tell is null, and none of its text is here.
import type { Outcome } from '../calls/fields';

export interface LoggedCall {
  /** Made from the call's own lines, so it is the same for every process that reads them. */
  id: string;
  /** As the server lists it. Null if more than one model could have answered. */
  model: string | null;
  outcome: Outcome;
  /** In milliseconds since 1970. */
  endedAt: number;
  /** How far `endedAt` can be off. Infinity if the log has no clock: the call then ended at `endedAt` or at any time before. */
  clockErrorMs: number;
  /** It ended while the log was being followed, and was not found by catching up. */
  isLive: boolean;

  /** A known route, such as `/api/chat`. */
  route: string | null;
  status: number | null;
  /** From the request's arrival to its end, with any load and any wait for a slot. Only Ollama logs it. */
  totalMs: number | null;
  loadMs: number | null;
  prefillMs: number | null;
  decodeMs: number | null;

  /** The prompt as the model got it: `readTokens` and `cachedTokens` together. For a cut prompt, the part that was kept. */
  inputTokens: number | null;
  readTokens: number | null;
  cachedTokens: number | null;
  outputTokens: number | null;
  /** The true length of a prompt that the server cut. */
  uncutTokens: number | null;
  /** The length of a prompt that the server refused, since it is longer than the context. */
  refusedTokens: number | null;
  /** The longest start that the prompt shared with an idle slot. */
  sharedTokens: number | null;
  /** The server read the whole prompt again, because it had no checkpoint to go back to. */
  missedCheckpoint: boolean;

  slot: number | null;
  contextLength: number | null;
  gpuLayers: GpuLayers | null;
}

export interface GpuLayers {
  onGpu: number;
  total: number;
}

export interface LoggedLoad {
  model: string | null;
  endedAt: number;
  isLive: boolean;
  loadMs: number | null;
  /** Of one slot. */
  contextLength: number | null;
  slots: number | null;
  gpuLayers: GpuLayers | null;
}

/** Of the server's latest start. */
export interface ServerFacts {
  /** Ollama's variables that bear on memory, such as `OLLAMA_NUM_PARALLEL`, as it took them. Null until a start is seen. */
  settings: Record<string, string> | null;
  /** The context that Ollama gives a model when nothing sets one. */
  defaultContext: number | null;
  hasGpu: boolean | null;
}

/** A call that is under way. */
export interface Progress {
  model: string | null;
  slot: number | null;
  /** `working` is reading or writing: a log reports either only after it has gone on for three seconds. */
  phase: 'loading' | 'working' | 'reading' | 'writing';
  /** The whole prompt. */
  inputTokens: number | null;
  cachedTokens: number | null;
  /** How much of the prompt is done, cached tokens included. */
  doneTokens: number | null;
  /** Until the prompt is read, at the speed so far. */
  leftMs: number | null;
  outputTokens: number | null;
  /** Of the present phase. */
  tokensPerSecond: number | null;
}

/** What can be seen of a server. */
export interface Visibility {
  /** `calls` is each call with its tokens. `requests` is each call with only its duration. */
  level: 'calls' | 'requests' | 'nothing';
  /** The file or the command that gives its log. Null if none was found. */
  place: string | null;
  /** A few words for a row, such as "watching its log". */
  summary: string;
  /** One or two sentences with the step that would show more. Null if there is none to take. */
  step: string | null;
}

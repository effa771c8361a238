import { COLD_LOAD_MS } from '../calls/call-facts';
import { durationOf, type CallRecord } from './record';

export interface Phase {
  /** `unseen` is output that was counted and never sent. `unsplit` is reading the prompt and writing, which nothing tells apart. */
  name:
    | 'lookup'
    | 'proxy-queue'
    | 'connect'
    | 'queue'
    | 'load'
    | 'prefill'
    | 'unsplit'
    | 'unseen'
    | 'reasoning'
    | 'decode'
    | 'tool'
    | 'rest';
  ms: number;
  /** By our clock, by the server's, or from what the others leave unexplained. */
  basis: 'measured' | 'reported' | 'inferred';
}

/** Subtracting the phases from their sum can leave this much. */
const ROUNDING_MS = 1e-9;

/** Where a call's time went, in order. After `connect`, where its clock starts, the phases add up to its E2E. */
export function waterfallOf(record: CallRecord): Phase[] {
  const { connectMs, ttftMs, firstAnswerMs, firstToolMs, lastOutputMs, toolWaitMs } = record;
  const phases: Phase[] = [];
  let left = durationOf(record) ?? 0;
  const add = (name: Phase['name'], ms: number | null, basis: Phase['basis'], limit = left): void => {
    const fitting = Math.max(0, Math.min(ms ?? 0, limit, left));
    const last = phases.at(-1);
    if (last?.name === name) last.ms += fitting;
    else if (fitting > ROUNDING_MS) phases.push({ name, ms: fitting, basis });
    left -= fitting;
  };
  if (record.lookupMs) phases.push({ name: 'lookup', ms: record.lookupMs, basis: 'measured' });
  if (record.proxyQueueMs) phases.push({ name: 'proxy-queue', ms: record.proxyQueueMs, basis: 'measured' });
  if (connectMs) phases.push({ name: 'connect', ms: connectMs, basis: 'measured' });

  // A server's own times can exceed ours, so each is cut to what is left before the first output.
  const afterFirstOutput = ttftMs === null ? 0 : left - ttftMs;
  for (const { name, ms, basis } of beforeOutput(record)) add(name, ms, basis, left - afterFirstOutput);
  if (ttftMs === null) {
    add('decode', record.decodeMs, 'reported');
  } else {
    const end = lastOutputMs ?? firstAnswerMs ?? ttftMs;
    // A tool call that was held back was being written before it showed.
    const toolStart = firstToolMs === null ? end : Math.max(ttftMs, Math.min(firstToolMs, end - (toolWaitMs ?? 0)));
    const answerStart = Math.min(firstAnswerMs ?? end, toolStart);
    add('reasoning', answerStart - ttftMs, 'measured');
    add('decode', toolStart - answerStart, 'measured');
    add('tool', end - toolStart, 'measured');
  }
  add('rest', left, 'inferred');
  return phases;
}

export function timeIn(record: CallRecord, name: Phase['name']): number {
  return waterfallOf(record).reduce((total, phase) => total + (phase.name === name ? phase.ms : 0), 0);
}

function beforeOutput(record: CallRecord): Phase[] {
  const { ttftMs, loadMs, queueMs, prefillMs, decodeMs, wasUnloaded, api, heldBack } = record;
  const e2eMs = durationOf(record);
  const writing = unseenWriting(record);
  const waitedMs = ttftMs ?? (decodeMs === null || e2eMs === null ? null : e2eMs - decodeMs);
  const explainedMs = (loadMs ?? 0) + (queueMs ?? 0) + (prefillMs ?? 0) + (writing?.ms ?? 0);
  const unexplained = waitedMs === null ? 0 : Math.max(0, waitedMs - explainedMs);
  const blamed = (): Phase['name'] => {
    if (heldBack && !writing) return 'unsplit';
    if (loadMs === null && wasUnloaded && unexplained > COLD_LOAD_MS) return 'load';
    return prefillMs === null ? 'prefill' : 'queue';
  };
  const phase = (name: Phase['name'], reportedMs: number | null): Phase => {
    if (reportedMs === null) return { name, ms: name === blamed() ? unexplained : 0, basis: 'inferred' };
    // Ollama gives no queue time. Its codec takes what the total leaves over.
    return { name, ms: reportedMs, basis: name === 'queue' && api.startsWith('ollama') ? 'inferred' : 'reported' };
  };
  return [
    phase('queue', queueMs),
    phase('load', loadMs),
    phase('prefill', prefillMs),
    writing ?? phase('unsplit', null),
  ];
}

/** What was written before the first output showed, if the server tells how long that took. */
function unseenWriting(record: CallRecord): Phase | null {
  const { ttftMs, e2eMs, decodeMs, heldBack, hiddenTokens, reasoningTokens, firstToolMs } = record;
  if (ttftMs === null || decodeMs === null) return null;
  const reportedMs = Math.max(0, decodeMs - ((e2eMs ?? ttftMs) - ttftMs));
  // A call that 0.1.0 recorded has no mark, but the server's time for writing shows the same.
  if (heldBack === false || (heldBack === null && !reportedMs)) return null;
  const isHiddenReasoning = reasoningTokens !== null && reasoningTokens > 0 && hiddenTokens === reasoningTokens;
  const name = isHiddenReasoning
    ? 'reasoning'
    : firstToolMs === ttftMs || (heldBack === null && record.finishReason === 'tool_calls')
      ? 'tool'
      : 'unseen';
  return { name, ms: reportedMs, basis: 'reported' };
}

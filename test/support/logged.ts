import { recordOfLogged } from '../../src/core/intake/logged-record';
import { unseenEndpoint } from '../../src/core/runtimes/inspect';
import type { LoggedCall } from '../../src/core/watch/logged';
import { record } from './history';

const SERVER = { url: 'http://127.0.0.1:1', runtime: 'ollama', badge: 'Ollama' } as const;
const UNTOLD = [
  'route',
  'status',
  'totalMs',
  'loadMs',
  'prefillMs',
  'decodeMs',
  'inputTokens',
  'readTokens',
  'cachedTokens',
  'outputTokens',
  'uncutTokens',
  'sharedTokens',
  'slot',
  'contextLength',
  'gpuLayers',
];
let made = 0;

/** The record of a made-up call in a server's log. */
export function loggedRecord(fields: Partial<LoggedCall> = {}) {
  const usual = { id: `log-${made++}`, model: 'm', outcome: 'ok', endedAt: Date.now(), clockErrorMs: 0, isLive: true };
  const call = {
    ...Object.fromEntries(UNTOLD.map((name) => [name, null])),
    missedCheckpoint: false,
    ...usual,
    ...fields,
  };
  return recordOfLogged(call as LoggedCall, { ...unseenEndpoint(SERVER.url), ...SERVER });
}

/** A made-up call of ours to the same server, under another spelling of its address. */
export const ownRecord = (fields = {}) => record({ ...SERVER, url: 'http://localhost:1', ...fields });

import initSqlJs from 'sql.js';
import { readProtection } from '../../src/core/proxy/protection/settings';
import { History } from '../../src/core/history/history';
import { HistoryWriter } from '../../src/core/intake/history-writer';
import { RecordingProxy } from '../../src/core/proxy/proxy';
import { BLANK_RECORD } from '../../src/core/records/record';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { afterTest } from './cleanup';
import { eventually } from './waiting';

export const EVERYTHING = { since: 0, withBenchmarks: true };
let made = 0;

/** A made-up successful call. */
export function record(fields = {}) {
  const server = {
    url: 'http://127.0.0.1:1',
    runtime: 'simulator',
    badge: 'Simulated',
    evidence: 'Made up',
    api: 'ollama-chat',
  };
  const flags = { streamed: true, tokensEstimated: false, wasUnloaded: false, outputChunks: 10 };
  const base = {
    id: `${process.pid}-${made++}`,
    startedAt: Date.now(),
    model: 'm',
    source: 'proxy',
    outcome: 'ok',
    ttftMs: 10,
    e2eMs: 20,
  };
  return { ...BLANK_RECORD, ...server, ...flags, ...base, ...fields };
}

/** As one process sees a data folder. */
export async function openHistory(folder: string, options = {}, open = (history: History) => history.sync()) {
  const problems: string[] = [];
  const historyWriter = new HistoryWriter(
    folder,
    { saves: true, savesContent: false, collector: null, ...options },
    (problem) => problems.push(problem),
  );
  const history = new History(await initSqlJs(), historyWriter, (problem) => problems.push(problem));
  await open(history);
  const add = async (...records) => {
    for (const each of records) historyWriter.add({ record: each });
    history.add(records.map((each) => ({ record: each })));
    await historyWriter.flush();
  };
  return { history, historyWriter, problems, add, calls: () => [...history.store.all(EVERYTHING)] };
}

/** `settings` are as a user types them. */
export async function proxyTo(url: string, silenceMs?: number, settings = {}, log?: null) {
  const [entries, notices] = [[], []];
  const proxy = await RecordingProxy.start({
    access: { url, silenceMs },
    endpoint: await inspectEndpoint({ url }),
    port: 0,
    log,
    protection: readProtection(settings, String),
    onNotice: (notice) => notices.push(notice),
    onCall: (entry) => entries.push(entry),
  });
  afterTest(() => proxy.close());
  const next = () => eventually(() => entries.shift() ?? Promise.reject(new Error('No call was recorded.')));
  const protect = (changed: object) => proxy.protect(readProtection(changed, String));
  return { url: proxy.url, entries, notices, next, protect, running: proxy };
}

export const guardedProxyTo = (url: string, settings: object) => proxyTo(url, undefined, settings);

export function post(url: string, body: object, headers = {}) {
  return fetch(url, {
    method: 'POST',
    body: JSON.stringify(body),
    headers: { 'content-type': 'application/json', ...headers },
  });
}

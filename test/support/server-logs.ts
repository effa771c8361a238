// Made-up logs, in the words of the real ones in test/fixtures/logs, and ways to read them.
import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { LogReading } from '../../src/core/watch/log-reading';
import type { ServerFacts } from '../../src/core/watch/logged';

export interface MadeUpCall {
  task: number;
  slot?: number;
  input?: number;
  cached?: number;
  output?: number;
  prefillMs?: number;
}

/** As llama-server b11434 writes them at level 4, without their times. */
export function taskLines({
  task,
  slot = 0,
  input = 20,
  cached = 5,
  output = 7,
  prefillMs = 10 + task / 100,
}: MadeUpCall) {
  const line = (name: string, text: string) => `slot ${name.padStart(12)}: id  ${slot} | task ${task} | ${text}`;
  const timing = (ms: number, tokens: number) =>
    `eval time = ${ms.toFixed(2).padStart(10)} ms / ${String(tokens).padStart(5)} tokens (    1.00 ms per token,  1000.00 tokens per second)`;
  return {
    start: [
      line('launch_slot_', 'processing task, is_child = 0'),
      line('operator()', `new prompt, n_ctx_slot = 4096, n_keep = 4, task.n_tokens = ${input}`),
      line('operator()', `cached n_tokens = ${cached}, memory_seq_rm [${cached}, end)`),
    ],
    line: (text: string) => line('print_timing', text),
    end: [
      line('print_timing', `prompt ${timing(prefillMs, input - cached)}`),
      line('print_timing', `       ${timing(5, output)}`),
      line('release', `stop processing: n_tokens = ${input + output - 1}, truncated = 0`),
    ],
  };
}

export const wholeTask = (call: MadeUpCall) => [...taskLines(call).start, ...taskLines(call).end];
export const asText = (lines: string[]) => lines.map((line) => `${line}\n`).join('');

/** With the time since the server's start, as llama-server writes it. */
export function stamped(ms: number, lines: string[], level = 'I') {
  const pad = (value: number, digits: number) => String(Math.floor(value)).padStart(digits, '0');
  return lines.map(
    (line) => `${pad(ms / 60_000, 1)}.${pad((ms / 1000) % 60, 2)}.${pad(ms % 1000, 3)}.000 ${level} ${line}`,
  );
}

export const llamaStart = (port: number, file = 'm.gguf') => [
  ...stamped(1, [`srv    load_model: loading model '/models/${file}'`]),
  ...stamped(501, [
    "srv    load_model: initializing, n_slots = 2, n_ctx_slot = 4096, kv_unified = 'false'",
    `srv  llama_server: listening on http://127.0.0.1:${port}`,
  ]),
];

export const ownLine = (at: number, message: string, rest = '') =>
  `time=${new Date(at).toISOString()} level=INFO source=server.go:1 msg="${message}" ${rest}`.trim();

export function requestLine(at: number, duration = '50.5ms', status = 200, route = 'POST     "/api/chat"') {
  const time = new Date(at).toISOString().slice(0, 19).replaceAll('-', '/').replace('T', ' - ');
  return `[GIN] ${time} | ${status} | ${duration.padStart(13)} |       127.0.0.1 | ${route}`;
}

export const ollamaStart = (at: number, port: number) => [
  ownLine(
    at,
    'server config',
    'env="map[HTTPS_PROXY:http://me:secret@proxy OLLAMA_KV_CACHE_TYPE: OLLAMA_NUM_PARALLEL:2]"',
  ),
  ownLine(at, `Listening on 127.0.0.1:${port} (version 0.40.4)`),
];

/** It takes a second. */
export const ollamaLoad = (at: number, name: string, count = 1, context = 4096) => [
  ownLine(
    at,
    'starting llama-server',
    `cmd="llama-server --model /blobs/sha256-${Buffer.from(name).toString('hex').padEnd(64, '0')} -np 2"`,
  ),
  'load_tensors: offloaded 20/29 layers to GPU',
  `srv    load_model: initializing, n_slots = 2, n_ctx_slot = ${context}, kv_unified = 'false'`,
  ownLine(at + 1000, 'llama-server started in 1.00 seconds'),
  ownLine(at + 1000, 'template selection', `model=registry.ollama.ai/library/${name}:latest`),
  ownLine(at + 1000, 'loaded runners', `count=${count}`),
];

export const ollamaCall = (at: number, task: number) => [...wholeTask({ task }), requestLine(at, '9.5s')];

/** Reads a log that comes in these pieces. */
export async function readLog(pieces: (string | Buffer)[], { port = null as number | null, isLast = true } = {}) {
  const facts: ServerFacts = { settings: null, defaultContext: null, hasGpu: null };
  const source = {
    place: 'a test',
    hasEnded: false,
    close: async () => undefined,
    async *read() {
      for (const piece of pieces) yield { bytes: Buffer.from(piece), time: null, isNewStart: false };
    },
  };
  const options = { source, expected: undefined, isNamed: true, port, salt: '', facts, pastCalls: Infinity };
  const reading = new LogReading(options);
  return { ...(await reading.read(isLast, new AbortController().signal)), facts, reading };
}

/** From the files, since the store would hide a call that was written twice. */
export function journalRecords(dataFolder: string) {
  const folder = path.join(dataFolder, 'journal');
  const names = readdirSync(dataFolder).includes('journal') ? readdirSync(folder) : [];
  return names
    .filter((name) => name.endsWith('.jsonl'))
    .flatMap((name) => {
      // The last line of a process that was killed may be unfinished.
      const lines = readFileSync(path.join(folder, name), 'utf8')
        .split('\n')
        .filter((line) => /^\{.*\}$|^\[.*\]$/.test(line));
      const [header, ...rows] = lines.map((line) => JSON.parse(line));
      return rows.map((row) => Object.fromEntries(header.fields.map((field, at) => [field, row[at]])));
    });
}

// The log of llama-server, as text or as JSON lines. A router's log also holds the lines of the servers that it starts.
import { asAmount, asObject, asObjects, asText, tryParseJson } from '../../base/json';
import type { ManagementClient } from '../../http/management-client';
import type { Line, Moment } from '../lines';
import type { GpuLayers, Progress } from '../logged';
import {
  detached,
  loadingProgress,
  UNKNOWN_FORMAT,
  type Limit,
  type LogFormat,
  type LogReader,
  type ReaderContext,
} from './format';
import { gpuLayersIn, progressOf, SlotTasks } from './slot-tasks';

/** A child's port, the time since the start as minutes.seconds.milliseconds.microseconds, and the level. */
const PREFIX = /^(?:\[ *(\d+)\] *)?(?:(\d+)\.(\d\d)\.(\d{3})\.(\d{3}) )?(?:([DIWE])(?: +|$))?/;
/** With -v, these entries quote a request or a reply with its line breaks, so what follows can imitate any line. */
const QUOTING = /^(?:srv +\S+: (?:request:(?: |$)|Generation prompt|Grammar)|Parsing |\S+: generated parser)/;
/** The entry after a quotation follows at once. A quoted line's time is any other. */
const NEXT_ENTRY_MS = 2000;
/** If the server stalled just then, no line would ever be believed again. */
const MAX_QUOTED_LINES = 20_000;
const LOST_TASKS = 3;

const HAS_PROMPTS = {
  level: 'nothing',
  summary: 'its log holds prompts',
  step: "Its log holds prompts, which cannot be told from the server's own lines. Start it with -lv 4 in place of -v.",
} as const;

const ONLY_EMBEDDINGS = {
  level: 'nothing',
  summary: 'its log has no times',
  step: 'Its calls end without times in the log, as embeddings and reranking do. Send them through the proxy to record them.',
} as const;

/** One process that serves one model. */
interface Server {
  tasks: SlotTasks;
  model: string | null;
  /** Its start, on the log's clock. */
  startedAt: number;
  /** At its latest line. */
  uptime: number;
  /** When the load that is under way began, on the log's clock. */
  loadingSince: number | null;
  contextLength: number | null;
  slots: number | null;
  gpuLayers: GpuLayers | null;
  quotation: { at: number; lines: number } | null;
}

class LlamaCppReader implements LogReader {
  readonly clock = { now: 0, lastStart: 0 };
  private readonly main = this.newServer(null);
  /** By their ports. */
  private readonly children = new Map<string, Server>();
  private isOurs = true;
  private hasUntimedPrompts = false;
  private readonly ended = { calls: false, embeddings: false };

  constructor(private readonly context: ReaderContext) {}

  get limit(): Limit | null {
    if (this.hasUntimedPrompts) return HAS_PROMPTS;
    if (this.ended.embeddings && !this.ended.calls) return ONLY_EMBEDDINGS;
    return this.servers().some(({ tasks }) => tasks.lostInARow >= LOST_TASKS) ? UNKNOWN_FORMAT : null;
  }

  read({ text: written, time }: Line): void {
    if (this.hasUntimedPrompts) return;
    const { port, uptime, level, text, isJson } = parseEntry(written);
    const server = port === undefined ? this.main : this.childOn(port);
    if (isQuoted(this.main, port === undefined ? uptime : null) || isQuoted(server, uptime)) return;
    if (uptime !== null) this.advanceClock(server, uptime);
    if (!isJson && (level ?? 'D') === 'D' && QUOTING.test(text)) {
      if (uptime === null) this.hasUntimedPrompts = true;
      else server.quotation = { at: uptime, lines: 0 };
    }
    // At any level, a grammar that cannot be parsed is quoted.
    if (text.startsWith('parse: error parsing grammar') && server.uptime > 0)
      server.quotation = { at: server.uptime, lines: 0 };
    if (level === 'D' || server.tasks.read(text, String(uptime ?? ''), time)) return;
    this.readLoading(server, text, uptime !== null, time);
  }

  progress(): Progress[] {
    if (!this.isOurs || this.hasUntimedPrompts) return [];
    return this.servers().flatMap(({ tasks, model, loadingSince }) =>
      loadingSince === null ? tasks.running.map((task) => progressOf(task, model)) : [loadingProgress(model)],
    );
  }

  /** The log names a file, and the server may list it under an alias. Neither route wakes a sleeping model. */
  async nameModel(word: string | null, client: ManagementClient): Promise<string | null> {
    if (word !== this.main.model) return word;
    const { role, model_path } = (await client.get('/props')).fields;
    const served = asText(model_path);
    if (role === 'router' || (served && word?.endsWith('.gguf') && fileName(served) !== word)) return word;
    const [only, another] = asObjects((await client.get('/v1/models')).fields.data);
    return (another ? null : asText(only?.id)) ?? word;
  }

  private servers(): Server[] {
    return [this.main, ...this.children.values()];
  }

  private childOn(port: string): Server {
    if (!this.children.has(port)) this.children.set(port, this.newServer(null));
    return this.children.get(port) ?? this.main;
  }

  private newServer(model: string | null): Server {
    const tasks = new SlotTasks(true, (task, call) => {
      this.ended.calls ||= call?.outcome === 'ok';
      this.ended.embeddings ||= !call && !task.isChild;
      if (!call || !this.isOurs) return;
      call.model = server.model;
      call.contextLength ??= server.contextLength;
      call.gpuLayers = server.gpuLayers;
      if (call.clockErrorMs === Infinity) call.endedAt = this.clock.now;
      this.context.onCall(call);
    });
    const unknown = { loadingSince: null, contextLength: null, slots: null, gpuLayers: null, quotation: null };
    const server: Server = { tasks, model, startedAt: this.clock.now, uptime: 0, ...unknown };
    return server;
  }

  private advanceClock(server: Server, uptime: number): void {
    if (server === this.main && uptime < server.uptime) {
      // The next run begins a moment after the last line of this one, which is the latest that this one can have been.
      server.startedAt = this.clock.lastStart = this.clock.now + 1;
      server.tasks.restart();
      this.children.clear();
    }
    server.uptime = uptime;
    this.clock.now = Math.max(this.clock.now, server.startedAt + uptime);
  }

  private readLoading(server: Server, text: string, isTimed: boolean, time: Moment | null): void {
    server.gpuLayers = (text.startsWith('load_tensors:') ? gpuLayersIn(text) : null) ?? server.gpuLayers;
    const message = /^(?:srv +\S+|main|slot +\S+: id +\d+ \| task -1 \|):? (.*)/.exec(text)?.[1];
    if (!message) return;
    const find = (pattern: RegExp): string | undefined => pattern.exec(message)?.[1];

    const file = find(/^loading model '(.*)'$/);
    if (file) {
      if (server === this.main) server.model = detached(fileName(file));
      Object.assign(server, { loadingSince: this.clock.now, contextLength: null, slots: null, gpuLayers: null });
      server.tasks.restart();
    }
    const port = find(/^(?:(?:router )?server is )?listening on https?:\/\/\S+:(\d+)/);
    if (port && server === this.main) this.isOurs = (this.context.port ?? Number(port)) === Number(port);
    const [, name, childPort] = /^spawning server instance with name=(.+) on port (\d+)$/.exec(message) ?? [];
    if (name && childPort && server === this.main) this.children.set(childPort, this.newServer(detached(name)));
    const gone = find(/^instance name=(.+) exited with status/);
    for (const child of gone ? this.children.values() : []) {
      if (child.model !== gone) continue;
      child.loadingSince = null;
      child.tasks.running = [];
    }
    if (message.startsWith('failed to load model')) server.loadingSince = null;

    server.slots = Number(find(/^initializing.* n_slots = (\d+)/)) || server.slots;
    const context = Number(find(/^(?:initializing.* n_ctx_slot|new slot, n_ctx(?:_slot)?) = (\d+)/));
    if (!context || server.loadingSince === null) return;
    const { model, slots, gpuLayers, loadingSince } = server;
    Object.assign(server, { contextLength: context, loadingSince: null });
    this.context.onLoad({
      model,
      endedAt: time?.at ?? this.clock.now,
      isLive: false,
      loadMs: isTimed ? this.clock.now - loadingSince : null,
      contextLength: context,
      slots,
      gpuLayers,
    });
  }
}

interface Entry {
  port: string | undefined;
  /** In milliseconds. */
  uptime: number | null;
  level: string | undefined;
  text: string;
  isJson: boolean;
}

function parseEntry(line: string): Entry {
  const [prefix = '', port, minutes, seconds, ms, microseconds, level] = PREFIX.exec(line) ?? [];
  const text = line.slice(prefix.length);
  if (minutes || !text.startsWith('{"type":"log"')) {
    const uptime = (Number(minutes) * 60 + Number(seconds)) * 1000 + Number(ms) + Number(microseconds) / 1000;
    return { port, uptime: minutes ? uptime : null, level, text, isJson: false };
  }
  const fields = asObject(tryParseJson(text));
  const [message = ''] = (asText(fields.msg) ?? '').trim().split('\n', 1);
  if (fields.level === 'none' && port === undefined && /^\[ *\d+\]/.test(message)) return parseEntry(message);
  const uptime = (asAmount(fields.time) ?? 0) / 1000 || null;
  return { port, uptime, level: fields.level === 'debug' ? 'D' : 'I', text: message, isJson: true };
}

function isQuoted(server: Server, uptime: number | null): boolean {
  const { quotation } = server;
  if (!quotation) return false;
  const isNextEntry = uptime !== null && uptime >= quotation.at && uptime <= quotation.at + NEXT_ENTRY_MS;
  if (isNextEntry || ++quotation.lines > MAX_QUOTED_LINES) server.quotation = null;
  return server.quotation !== null;
}

const fileName = (file: string): string => file.split(/[\\/]/).pop() ?? file;

export const llamaCppLog: LogFormat = {
  runtime: 'llamacpp',
  badge: 'llama.cpp',
  mark: /^(?:\[ *\d+\] )?(?:[\d.]{12,} [DIWE] |(?:[DIWE] )?(?:srv|slot) +\S+: |\{"type":"log")/,
  createReader: (context) => new LlamaCppReader(context),
};

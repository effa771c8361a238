// One source of a log, read by the reader of its format.
import { createHash } from 'node:crypto';
import { FORMATS } from './formats/all-formats';
import { UNKNOWN_FORMAT, type Limit, type LogFormat, type LogReader } from './formats/format';
import { LineSplitter, type Line } from './lines';
import type { LoggedCall, LoggedLoad, ServerFacts } from './logged';
import type { OpenLog } from './sources/open-logs';

/** How long a call's last line is waited for. */
const SETTLE_MS = 400;
/** Of a time that is worked out from the file's own, which is that of its last line. */
const FILE_CLOCK_MS = 2000;
const PAST_LOADS = 1000;

export interface ReadingOptions extends OpenLog {
  /** The user named the file, so it may be a copy, or another server's. */
  isNamed: boolean;
  /** Sets this server's calls apart from another's that were logged in the same words. */
  salt: string;
  facts: ServerFacts;
  pastCalls: number;
}

export interface Harvest {
  calls: LoggedCall[];
  loads: LoggedLoad[];
}

export class LogReading {
  format: LogFormat | undefined;
  reader: LogReader | undefined;
  private splitter = new LineSplitter();
  private found: Harvest = { calls: [], loads: [] };
  private hasText = false;
  private readonly openedAt = Date.now();

  constructor(readonly options: ReadingOptions) {}

  get limit(): Limit | null {
    const { format, options } = this;
    if (!format) return this.hasText ? UNKNOWN_FORMAT : null;
    if (this.reader) return this.reader.limit ?? null;
    const step = `This is a log of ${format.badge}, and the server is ${options.expected?.badge}. Name the server's own log.`;
    return { level: 'nothing', summary: "another server's log", step };
  }

  /** What the log has gained. With `isLast`, nothing is held back for further lines. */
  async read(isLast: boolean, signal: AbortSignal): Promise<Harvest> {
    const { source, pastCalls } = this.options;
    const began = Date.now();
    for await (const { bytes, time, isNewStart } of source.read()) {
      if (signal.aborted && time === null) return { calls: [], loads: [] };
      if (isNewStart) this.splitter = new LineSplitter();
      this.take(this.splitter.push(bytes, time));
      if (time === null && this.found.calls.length > pastCalls * 1.1) this.keepLatest();
    }
    if (isLast || source.hasEnded) this.take(this.splitter.end());
    this.reader?.settle?.(isLast || source.hasEnded ? Infinity : began - SETTLE_MS);
    this.keepLatest();
    const { found } = this;
    this.found = { calls: [], loads: [] };
    this.giveTimes(found);
    return found;
  }

  private take(lines: Line[]): void {
    if (!this.format) this.chooseFormat(lines);
    for (const line of this.reader ? lines : []) if (line.text) this.reader?.read(line);
  }

  private chooseFormat(lines: Line[]): void {
    const { expected, isNamed, port, facts, salt, model } = this.options;
    this.hasText ||= lines.some(({ text }) => text !== '');
    const shown = FORMATS.find(({ mark }) => lines.some(({ text }) => mark.test(text)));
    this.format = shown && expected && !isNamed ? expected : shown;
    if (!this.format || (expected && expected !== this.format)) return;
    this.reader = this.format.createReader({
      port,
      facts,
      onCall: (call) => {
        call.id = createHash('sha1').update(`${salt} ${model} ${call.id}`).digest('hex').slice(0, 12);
        call.isLive = this.isRecent(call.endedAt);
        this.found.calls.push(call);
      },
      onLoad: (load) => this.found.loads.push({ ...load, isLive: this.isRecent(load.endedAt) }),
    });
  }

  private isRecent(endedAt: number): boolean {
    return endedAt >= this.openedAt - 1000;
  }

  private keepLatest(): void {
    const { calls, loads } = this.found;
    let surplus = calls.filter(({ isLive }) => !isLive).length - this.options.pastCalls;
    if (surplus > 0) this.found.calls = calls.filter(({ isLive }) => isLive || surplus-- <= 0);
    this.found.loads = loads.slice(-PAST_LOADS);
  }

  /** A log without the time of day ends when its file was last written. That dates the calls since the last start. */
  private giveTimes({ calls, loads }: Harvest): void {
    const { source, isNamed } = this.options;
    const { now = 0, lastStart = 0 } = this.reader?.clock ?? {};
    const { writtenAt = Date.now(), createdAt = 0 } = source.dates ?? {};
    const origin = writtenAt - now;
    const isCopy = isNamed && createdAt > origin + lastStart + FILE_CLOCK_MS && createdAt <= writtenAt + FILE_CLOCK_MS;
    const isDated = source.dates !== undefined && now > lastStart && !isCopy;
    for (const call of calls) {
      if (call.clockErrorMs !== Infinity || call.endedAt > now) continue;
      if (isDated && call.endedAt >= lastStart) call.clockErrorMs = FILE_CLOCK_MS;
      call.endedAt += origin;
    }
    for (const load of loads) if (load.endedAt <= now) load.endedAt += origin;
  }
}

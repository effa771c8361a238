import { hash, timingSafeEqual } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { LensError, toFailure } from '../../base/failure';
import { fileError } from '../../base/files';
import { decodeText } from '../../text/decode';
import { readKeyLines, type KeyLine } from './key-lines';
import { RateLimit } from './rate-limit';

const MAX_FILE_BYTES = 1024 * 1024;
/** While a key is missing from the file, the file is read more often. */
const REREAD_MS = { usual: 200, inDoubt: 25 };
/** An editor empties or removes the file for a moment as it saves, so a key must stay missing this long to be out. */
const GRACE = { ms: 400, readings: 3 };

/** Who a key belongs to. The key itself is not kept. */
export interface KeyHolder extends Omit<KeyLine, 'key'> {
  digest: Buffer;
  /** The digest as text. */
  id: string;
  limit: RateLimit;
}

/** What the file held at one time. */
interface Reading {
  version: string;
  holders: Map<string, Omit<KeyHolder, 'limit'>>;
  problem: string | null;
}

/** Something that has been seen in every reading since a time. */
class Streak {
  private readonly since = performance.now();
  private readings = 0;

  /** Counts a reading, and returns whether the streak is now too long for a file that is only being saved. */
  extend(): boolean {
    return ++this.readings >= GRACE.readings && performance.now() - this.since >= GRACE.ms;
  }
}

const digestOf = (key: string): Buffer => hash('sha256', key, 'buffer');

/** The keys of a file, which it keeps reading. Each key is followed by itself, so other changes cannot delay its removal. */
export class KeyRing {
  private readonly holders = new Map<string, KeyHolder>();
  private readonly missing = new Map<string, Streak>();
  private problem: { message: string; streak: Streak; isReported: boolean } | null = null;
  private timer: NodeJS.Timeout | undefined;
  private last: Reading | undefined;

  static async open(file: string, onProblem: (message: string) => void): Promise<KeyRing> {
    const text = await readText(file);
    const { keys, problems } = readKeyLines(text);
    if (problems[0]) throw new LensError('usage', `${file}, ${problems[0]}`);
    if (keys.length === 0) throw new LensError('usage', `${file} holds no key. Write one on each line.`);
    const ring = new KeyRing(file, onProblem);
    ring.take(ring.parse(text));
    return ring;
  }

  private constructor(
    private readonly file: string,
    private readonly onProblem: (message: string) => void,
  ) {}

  get hasKeyForAllRoutes(): boolean {
    return [...this.holders.values()].some(({ opensAllRoutes }) => opensAllRoutes);
  }

  /** Compares digests with every holder's, so that the time tells nothing of any key. */
  holderOf(keys: string[]): KeyHolder | undefined {
    let found: KeyHolder | undefined;
    for (const digest of keys.map(digestOf))
      for (const holder of this.holders.values()) if (timingSafeEqual(digest, holder.digest)) found ??= holder;
    return found;
  }

  close(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private async reread(): Promise<void> {
    const read = await readText(this.file).catch(toFailure);
    if (!this.timer) return;
    if (typeof read === 'string') return this.take(this.parse(read));
    // A fault must not keep a key alive that was meant to be taken away.
    this.take({ version: '', holders: new Map(), problem: `${read.message} Until then, the proxy lets nobody in.` });
  }

  private parse(text: string): Reading {
    const version = digestOf(text).toString('hex');
    if (version === this.last?.version) return this.last;
    const { keys, problems } = readKeyLines(text);
    const holders: Reading['holders'] = new Map();
    for (const { key, ...details } of keys) {
      const digest = digestOf(key);
      const id = digest.toString('hex');
      holders.set(id, { ...details, digest, id });
    }
    const empty = keys.length === 0 ? `${this.file} holds no key, so the proxy lets nobody in.` : null;
    const problem = problems[0] ? `${this.file}, ${problems[0]} Until then, that line lets nobody in.` : empty;
    return { version, holders, problem };
  }

  private take(reading: Reading): void {
    if (reading !== this.last)
      for (const [id, holder] of reading.holders) {
        this.holders.set(id, { ...holder, limit: this.holders.get(id)?.limit ?? new RateLimit() });
        this.missing.delete(id);
      }
    this.last = reading;
    this.noteProblem(reading.problem);
    for (const id of this.holders.keys()) if (!reading.holders.has(id)) this.noteMissing(id);
    const waitMs = this.missing.size > 0 ? REREAD_MS.inDoubt : REREAD_MS.usual;
    this.timer = setTimeout(() => void this.reread(), waitMs).unref();
  }

  private noteMissing(id: string): void {
    const streak = this.missing.get(id) ?? new Streak();
    this.missing.set(id, streak);
    if (!streak.extend()) return;
    this.missing.delete(id);
    this.holders.delete(id);
  }

  private noteProblem(message: string | null): void {
    if (message !== this.problem?.message)
      this.problem = message === null ? null : { message, streak: new Streak(), isReported: false };
    const { problem } = this;
    if (!problem || problem.isReported || !problem.streak.extend()) return;
    problem.isReported = true;
    this.onProblem(problem.message);
  }
}

async function readText(file: string): Promise<string> {
  const unreadable = (error: unknown): never => {
    throw fileError('read', file, error);
  };
  const found = await stat(file).catch(unreadable);
  if (!found.isFile())
    throw new LensError('file', `${file} is not a plain file, so it cannot be read again. Save the keys in one.`);
  if (found.size > MAX_FILE_BYTES)
    throw new LensError('file', `${file} is over 1 MiB, the most for a file of keys. Check the path.`);
  const bytes = await readFile(file).catch(unreadable);
  try {
    return await decodeText(bytes);
  } catch (error) {
    throw new LensError('file', `${file}${toFailure(error).message}`);
  }
}

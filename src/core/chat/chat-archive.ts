// A conversation is one JSON Lines file: a line about it, which is all that listing reads, then one line a turn.
import { stat } from 'node:fs/promises';
import path from 'node:path';
import * as v from 'valibot';
import { LensError } from '../base/failure';
import { asObject, isObject } from '../base/json';
import { JsonLinesFolder } from '../base/json-lines-folder';
import { logFailure, orElse } from '../base/log';
import { fillUnknown } from '../calls/call';
import { isReply, titleOf, type Conversation, type Turn } from './conversation';
import { ChatSettingsSchema } from './settings';

const CHAT_FORMAT = 1;

const HeaderSchema = v.object({
  format: v.literal(CHAT_FORMAT),
  title: v.string(),
  origin: v.picklist(['panel', 'board', 'inline', 'cli']),
  updatedAt: v.string(),
  settings: ChatSettingsSchema,
  summary: v.nullable(v.object({ text: v.string(), covers: v.number() })),
});

const list = v.array(v.unknown());
const TurnSchema = v.variant('role', [
  v.object({ role: v.literal('user'), text: v.string(), images: list }),
  v.object({
    role: v.literal('assistant'),
    text: v.string(),
    reasoning: v.string(),
    toolCalls: list,
    toolResults: list,
    notes: list,
  }),
]);

export type ChatHeader = v.InferOutput<typeof HeaderSchema> & { id: string };

export class ChatArchive {
  private readonly folder: JsonLinesFolder;
  /** Each file's version when we last read or wrote it, to notice a change by another window. */
  private readonly versions = new Map<string, string | null>();
  private writes: Promise<unknown> = Promise.resolve();

  constructor(dataDirectory: string) {
    this.folder = new JsonLinesFolder(path.join(dataDirectory, 'chats'));
  }

  /** If another window has changed the file, the conversation takes a new id, so that both versions are kept. */
  save(conversation: Conversation): Promise<void> {
    return this.inTurn(async () => {
      const onDisk = await this.versionOf(conversation.id);
      if (onDisk !== null && onDisk !== this.versions.get(conversation.id)) conversation.id = crypto.randomUUID();
      const { id, turns, ...rest } = conversation;
      const lines = [{ format: CHAT_FORMAT, title: titleOf(conversation), ...rest }, ...turns];
      await this.folder.write(
        id,
        lines.map((line) => `${JSON.stringify(line)}\n`),
      );
      this.versions.set(id, await this.versionOf(id));
    });
  }

  ids(): Promise<string[]> {
    return this.folder.ids();
  }

  /** Newest first. */
  async list(): Promise<{ chats: ChatHeader[]; problems: string[] }> {
    const { items, problems } = await this.folder.readEach(async (id) => {
      for await (const value of this.folder.values(id)) return this.readHeader(id, value);
      return this.readHeader(id, undefined);
    });
    return { chats: items.sort((a, b) => b.updatedAt.localeCompare(a.updatedAt)), problems };
  }

  open(id: string): Promise<{ conversation: Conversation; damagedTurns: number }> {
    return this.inTurn(async () => {
      const version = await this.versionOf(id);
      const values: unknown[] = [];
      for await (const value of this.folder.values(id)) values.push(value);
      const { format: _format, title: _title, ...header } = this.readHeader(id, values.shift());
      const turns = values.filter((value) => v.is(TurnSchema, value)) as Turn[];
      for (const turn of turns) if (isReply(turn) && isObject(turn.call)) fillUnknown(turn.call);
      const damagedTurns = values.length - turns.length;
      // A damaged file's version is not noted, so the next save goes to a new file and leaves this one for the user to
      // mend.
      if (damagedTurns === 0) this.versions.set(id, version);
      return { conversation: { ...header, turns }, damagedTurns };
    });
  }

  delete(id: string): Promise<void> {
    return this.inTurn(() => this.folder.delete(id));
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.writes.then(work);
    this.writes = result.catch(orElse(undefined, 'Reading or writing a saved chat', 'debug'));
    return result;
  }

  private versionOf(id: string): Promise<string | null> {
    return stat(this.folder.fileOf(id)).then(
      ({ mtimeMs, size, ino }) => `${mtimeMs} ${size} ${ino}`,
      (error: NodeJS.ErrnoException) => {
        if (error.code !== 'ENOENT') logFailure('Checking a saved chat for changes', error);
        return null;
      },
    );
  }

  private readHeader(id: string, value: unknown): ChatHeader {
    const header = v.safeParse(HeaderSchema, value);
    if (header.success) return { ...header.output, id };
    const { format } = asObject(value);
    const cause =
      typeof format === 'number' && format > CHAT_FORMAT
        ? `was saved by a newer LLM Lens (format ${format}). Update to open it`
        : 'is damaged or not a saved chat. Delete it, or restore it from a backup';
    throw new LensError('file', `${this.folder.fileOf(id)} ${cause}.`);
  }
}

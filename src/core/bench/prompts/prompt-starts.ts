// Keyed hashes of ever longer starts of a prompt. Two prompts that begin alike share some of them.
import { createHash, hash } from 'node:crypto';
import type { DatasetPrompt } from '../../dataset/prompt';
import type { ChatMessage } from '../../wire/codec';

/** A shorter shared start saves a server no time worth knowing of. */
const SHORTEST_CHARS = 64;
/** Each start is this much longer than the last, so a shared one is measured to within a tenth. */
const GROWTH = 1.1;
const HASH_CHARS = 8;
/** An image takes about as long to read as this much text. */
const IMAGE_CHARS = 2000;

export interface PromptStart {
  chars: number;
  hash: string;
}

/** Shortest first. The last is the whole prompt. */
export function startsOf({ tools, messages }: Pick<DatasetPrompt, 'tools' | 'messages'>, key: Buffer): PromptStart[] {
  const parts = [...(tools ? [JSON.stringify(tools)] : []), ...messages.map(textOf)];
  const hashing = createHash('sha256').update(key);
  const starts: PromptStart[] = [];
  let [chars, nextMark] = [0, SHORTEST_CHARS];
  for (const [place, part] of parts.entries()) {
    for (let from = 0; from < part.length;) {
      const piece = part.slice(from, from + nextMark - chars);
      hashing.update(piece, 'utf16le');
      from += piece.length;
      chars += piece.length;
      if (chars === nextMark) nextMark = Math.ceil(nextMark * GROWTH);
      if (chars >= SHORTEST_CHARS || place === parts.length - 1)
        starts.push({ chars, hash: hashing.copy().digest('base64url').slice(0, HASH_CHARS) });
    }
  }
  return starts;
}

function textOf({ role, content, images = [], toolCalls }: ChatMessage): string {
  const pictures = images.map((image) => hash('sha256', JSON.stringify(image)).padEnd(IMAGE_CHARS));
  return `${role}\n${pictures.join('')}${content}${toolCalls ? JSON.stringify(toolCalls) : ''}\n`;
}

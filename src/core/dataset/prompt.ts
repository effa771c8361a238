import { LensError } from '../failure';
import type { JsonObject } from '../json';
import type { ChatMessage } from '../wire/codec';

/** One of the user's own prompts. */
export interface DatasetPrompt {
  /** The file's own id for it, or its number from 1. */
  id: string;
  messages: ChatMessage[];
  maxTokens: number | null;
  options: JsonObject;
  leastTokens: number;
}

/** One entry of a file in any format, with the place to name in an error. */
export interface Row {
  where: string;
  value: unknown;
}

/** The message is phrased to follow the file's name. */
export function fileFault(where: string | null, message: string): LensError {
  return new LensError('file', `${where ? `, ${where}` : ''}: ${message}`);
}

export function lineAt(text: string, offset: number): string {
  return `line ${text.slice(0, offset).split('\n').length}`;
}

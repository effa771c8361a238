import type { OutputDelta } from '../calls/call';
import type { CallResult } from '../calls/run-call';
import type { Endpoint } from '../runtimes/endpoint';
import type { ChatRequest } from '../wire/codec';
import type { Conversation } from './conversation';
import type { ChatTarget } from './request';

/** One or more output chunks. */
export interface Output extends OutputDelta {
  chunks: number;
}

/** What a chat needs from the editor or the CLI. */
export interface ChatBackend {
  endpoints(): Endpoint[];
  /** With `fresh`, the server is asked again. */
  resolve(url: string, model: string, fresh?: boolean): Promise<ChatTarget>;
  call(
    target: ChatTarget,
    request: ChatRequest,
    options: { signal: AbortSignal; onOutput?: (output: Output) => void },
  ): Promise<CallResult>;
  /** Returns what it did, in words. */
  unload(target: ChatTarget): Promise<string>;
  save(conversation: Conversation): Promise<void>;
}

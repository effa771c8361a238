import type { OutputDelta } from '../calls/call';
import type { CallResult } from '../calls/call-result';
import type { Endpoint } from '../runtimes/endpoint';
import type { Target } from '../runtimes/target';
import type { ChatRequest } from '../wire/codec';
import type { Conversation } from './conversation';

/** One or more output chunks. */
export interface OutputBatch extends OutputDelta {
  chunks: number;
}

/** What a chat needs from the editor or the CLI. */
export interface ChatBackend {
  endpoints(): Endpoint[];
  /** With `fresh`, the server is asked again. */
  resolve(url: string, model: string, fresh?: boolean): Promise<Target>;
  call(
    target: Target,
    request: ChatRequest,
    options: { signal: AbortSignal; onOutput?: (output: OutputBatch) => void },
  ): Promise<CallResult>;
  /** Returns a sentence for the user on what was unloaded. */
  unload(target: Target): Promise<string>;
  save(conversation: Conversation): Promise<void>;
}

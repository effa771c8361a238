import type { JsonObject } from '../base/json';

/** The APIs that a conversation can be sent through. */
export type WireApi = 'native' | 'openai' | 'responses' | 'anthropic';

/** Every API that can be measured, as history names it. */
export type ApiName =
  | `ollama-${'chat' | 'generate' | 'embed'}`
  | `openai-${'chat' | 'completions' | 'responses' | 'embeddings'}`
  | 'anthropic-messages'
  | 'llamacpp-completion';

export interface Image {
  mime: string;
  /** Base64. */
  data: string;
}

export interface ToolCall {
  id: string | null;
  name: string;
  arguments: string;
}

export interface ToolDefinition {
  name: string;
  description?: string | undefined;
  /** A JSON schema. */
  parameters: JsonObject;
}

export interface ChatMessage {
  role: 'system' | 'user' | 'assistant' | 'tool';
  content: string;
  images?: Image[];
  toolCalls?: ToolCall[];
  /** The call that a tool message answers. */
  resultOf?: Pick<ToolCall, 'id' | 'name'>;
}

/** Asks for the last message to be continued as it stands, without the model's chat template. */
export interface Completion {
  /** With `{{ .Prompt }}` and `{{ .System }}` in it, or empty. */
  template: string;
  /** The text after the gap to fill, or empty. */
  suffix: string;
}

export interface ChatRequest {
  model: string;
  messages: ChatMessage[];
  stream: boolean;
  maxTokens?: number | undefined;
  /** Model settings, such as `temperature` or `num_ctx`, placed where the API expects them. */
  options?: JsonObject | undefined;
  tools?: ToolDefinition[] | undefined;
  requireTool?: boolean | undefined;
  /** Any JSON, or JSON that fits this schema. */
  format?: 'json' | JsonObject | undefined;
  completion?: Completion | undefined;
  /** Asks for a vector for each message. */
  embeds?: boolean;
  /** A recorded request, to be sent byte for byte in place of all the above. */
  verbatim?: { path: string; body: string };
}

export interface ToolCallDelta {
  /** Where the call stands in the reply. Some servers omit or repeat it. */
  index: number | null;
  id: string | null;
  name: string | null;
  arguments: string;
  /** This is the complete tool call, which may repeat fragments that were already streamed. */
  recap?: boolean;
}

export interface Usage {
  /** Includes the cached tokens. */
  inputTokens: number | null;
  outputTokens: number | null;
  cachedTokens: number | null;
  /** Counted in `outputTokens` as well. */
  reasoningTokens?: number | null;
}

export interface ServerTimes {
  loadMs: number | null;
  queueMs: number | null;
  prefillMs: number | null;
  decodeMs: number | null;
}

/** What one message from the server says, in the same terms for every API. */
export interface Frame {
  text?: string | null;
  reasoning?: string | null;
  toolCalls?: ToolCallDelta[] | undefined;
  /** Each is a list of numbers, or base64. */
  vectors?: unknown[];
  finishReason?: string | null;
  /** The stream's closing marker, which carries no reason of its own. */
  endMarker?: boolean;
  /** The model that the message names. */
  model?: string | null;
  /** A closing copy of the whole output. It is used only if the stream itself carried no output. */
  recap?: Frame;
  usage?: Usage;
  server?: ServerTimes;
  /** An error that the server reported, in its own words. */
  error?: string;
  /** The message is a whole reply rather than a piece of a stream. */
  whole?: boolean;
  /** It belongs to a further choice of a request that asked for several. */
  isOtherChoice?: boolean;
  /** The caller must run a tool, on an API whose finish reason does not say so. */
  awaitsTool?: boolean;
}

/** One wire API, with no I/O. */
export interface Codec {
  api: ApiName;
  path: string;
  headers?: Record<string, string>;
  buildBody(request: ChatRequest): JsonObject;
  /** `alone` means that the message opens a body that was not labelled as a stream. */
  readMessage(message: JsonObject, alone: boolean): Frame;
  /** For an API whose whole reply can be a bare array. */
  readList?(items: unknown[]): Frame;
}

/** The output of several parts of one message. */
export function joinFrames(frames: Frame[]): Frame {
  return {
    text: frames.map(({ text }) => text ?? '').join(''),
    reasoning: frames.map(({ reasoning }) => reasoning ?? '').join(''),
    toolCalls: frames.flatMap(({ toolCalls }) => toolCalls ?? []),
  };
}

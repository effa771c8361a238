import { asAmount, asObject, asObjects, asText, errorWords, type JsonObject } from '../base/json';
import { joinFrames, type ChatMessage, type ChatRequest, type Codec, type Frame, type ToolCallDelta } from './codec';
import { readServerTimes } from './openai-chat';

export const openAiResponses: Codec = {
  api: 'openai-responses',
  path: '/v1/responses',

  buildBody: ({ model, messages, stream, maxTokens, options, tools, requireTool, format }) => ({
    ...options,
    model,
    stream,
    // By default a hosted API keeps the conversation.
    store: false,
    max_output_tokens: maxTokens,
    input: messages.flatMap(writeItems),
    tools: tools?.length ? tools.map((tool) => ({ type: 'function', ...tool })) : undefined,
    tool_choice: requireTool ? 'required' : undefined,
    text: writeFormat(format),
  }),

  readMessage(message) {
    const index = asAmount(message.output_index);
    switch (message.type) {
      case 'response.output_text.delta':
      case 'response.refusal.delta':
        return { text: asText(message.delta) };
      case 'response.reasoning.delta':
      case 'response.reasoning_text.delta':
      case 'response.reasoning_summary_text.delta':
        return { reasoning: asText(message.delta) };
      case 'response.created':
        return { model: asText(asObject(message.response).model) };
      case 'response.output_item.added':
        return isToolItem(message.item)
          ? {
              toolCalls: [{ ...readToolItem(asObject(message.item), index), arguments: '' }],
              awaitsTool: isCallersTool(message.item),
            }
          : {};
      case 'response.output_item.done':
        return isToolItem(message.item)
          ? {
              toolCalls: [{ ...readToolItem(asObject(message.item), index), recap: true }],
              awaitsTool: isCallersTool(message.item),
            }
          : {};
      case 'response.completed':
      case 'response.incomplete':
      case 'response.failed': {
        const response = asObject(message.response);
        return { ...readEnding(response), recap: readOutput(response), server: readServerTimes(message) };
      }
      case 'error':
        return { error: errorWords(message) ?? 'an error with no message' };
      default:
        // Each kind of tool has an event of its own for the fragments of its input.
        if (/^response\..*(call|input|arguments).*\.delta$/.test(asText(message.type) ?? ''))
          return { toolCalls: [{ index, id: null, name: null, arguments: asText(message.delta) ?? '' }] };
        return Array.isArray(message.output)
          ? { ...readOutput(message), ...readEnding(message), server: readServerTimes(message), whole: true }
          : {};
    }
  },
};

function writeItems({ role, content, images = [], toolCalls = [], resultOf }: ChatMessage): JsonObject[] {
  if (resultOf) return [{ type: 'function_call_output', call_id: resultOf.id, output: content }];
  const pictures = images.map(({ mime, data }) => ({ type: 'input_image', image_url: `data:${mime};base64,${data}` }));
  const parts =
    role === 'assistant'
      ? [{ type: 'output_text', text: content }]
      : [...pictures, { type: 'input_text', text: content }];
  return [
    ...(content || pictures.length > 0 ? [{ type: 'message', role, content: parts }] : []),
    ...toolCalls.map(({ id, ...call }) => ({ type: 'function_call', call_id: id, ...call })),
  ];
}

function writeFormat(format: ChatRequest['format']): JsonObject | undefined {
  return (
    format && {
      format: format === 'json' ? { type: 'json_object' } : { type: 'json_schema', name: 'reply', schema: format },
    }
  );
}

/** New kinds of tool keep appearing, so anything that is not a message or reasoning is taken for one. */
function isToolItem(item: unknown): boolean {
  return !/^(message|reasoning)$/.test(asText(asObject(item).type) ?? 'message');
}

/** The server runs these few itself, and goes on with its reply. */
function isCallersTool(item: unknown): boolean {
  const type = asText(asObject(item).type) ?? '';
  return isToolItem(item) && !/^(web_search|file_search|code_interpreter|image_generation|mcp)_|_output$/.test(type);
}

function readToolItem(item: JsonObject, index: number | null): ToolCallDelta {
  const given = item.arguments ?? item.input ?? item.action ?? item.operation ?? item.code ?? '';
  return {
    index,
    id: asText(item.call_id) ?? asText(item.id),
    name: asText(item.name) ?? asText(item.type),
    arguments: typeof given === 'string' ? given : JSON.stringify(given),
  };
}

function readOutput({ output }: JsonObject): Frame {
  return joinFrames(asObjects(output).map(readItem));
}

function readItem(item: JsonObject, index: number): Frame {
  if (isToolItem(item)) return { toolCalls: [readToolItem(item, index)] };
  const text = [...asObjects(item.summary), ...asObjects(item.content)]
    .map((part) => asText(part.text) ?? asText(part.refusal) ?? '')
    .join('');
  return item.type === 'reasoning' ? { reasoning: text } : { text };
}

function readEnding({ status, error, incomplete_details, usage, model, output }: JsonObject): Frame {
  if (status === 'failed') return { error: errorWords(error) ?? 'the response failed' };
  const { input_tokens, output_tokens, input_tokens_details, output_tokens_details } = asObject(usage);
  const reason = asText(asObject(incomplete_details).reason);
  return {
    endMarker: true,
    awaitsTool: asObjects(output).some(isCallersTool),
    model: asText(model),
    finishReason: reason === 'max_output_tokens' ? 'length' : (reason ?? 'stop'),
    usage: {
      inputTokens: asAmount(input_tokens),
      outputTokens: asAmount(output_tokens),
      cachedTokens: asAmount(asObject(input_tokens_details).cached_tokens),
      reasoningTokens: asAmount(asObject(output_tokens_details).reasoning_tokens),
    },
  };
}

import { LensError } from '../base/failure';
import { asAmount, asObject, asObjects, asText, isObject, tryParseJson, type JsonObject } from '../base/json';
import { setValue } from '../base/json-edit';
import type { CallContent, CallRecord } from '../records/record';
import type { ChatMessage, ChatRequest, WireApi } from '../wire/codec';
import { readToolCalls } from '../wire/openai-chat';

/** The recorded request, for this model. Ollama's own requests are translated for a server that lacks its API. */
export function resendRequest(
  { api, streamed }: CallRecord,
  { path, request }: CallContent,
  model: string,
  targetApi: WireApi,
): ChatRequest {
  const body = tryParseJson(request ?? '');
  if (request === null || !isObject(body))
    throw new LensError('unsupported', 'This request was too large to keep, or is not JSON, so it cannot be resent.');
  const base = { model, stream: streamed === true, messages: [] };
  if (!api.startsWith('ollama') || targetApi === 'native')
    return { ...base, verbatim: { path, body: setValue(Buffer.from(request), ['model'], model).toString() } };

  const asUser = (content: unknown): ChatMessage => ({ role: 'user', content: asText(content) ?? '' });
  if (api === 'ollama-embed')
    return { ...base, embeds: true, messages: [body.input ?? body.prompt].flat().map(asUser) };
  const { temperature, top_p, top_k, seed, stop, presence_penalty, frequency_penalty, num_predict } = asObject(
    body.options,
  );
  const asked =
    api === 'ollama-chat'
      ? asObjects(body.messages)
      : [
          ...(body.system ? [{ role: 'system', content: body.system }] : []),
          { role: 'user', content: body.prompt, images: body.images },
        ];
  return {
    ...base,
    messages: asked.map(readMessage),
    maxTokens: asAmount(num_predict) ?? undefined,
    options: { temperature, top_p, top_k, seed, stop, presence_penalty, frequency_penalty },
    tools: asObjects(body.tools).map((tool) => ({ name: '', parameters: {}, ...asObject(tool.function) })),
    format: body.format === 'json' || isObject(body.format) ? body.format : undefined,
    completion: body.raw || body.suffix ? { template: '', suffix: asText(body.suffix) ?? '' } : undefined,
  };
}

function readMessage({ role, content, images, tool_calls, tool_name, tool_call_id }: JsonObject): ChatMessage {
  const message: ChatMessage = {
    role: role === 'system' || role === 'assistant' || role === 'tool' ? role : 'user',
    content: asText(content) ?? '',
  };
  if (Array.isArray(images))
    message.images = images
      .map(String)
      .map((data) => ({ data, mime: data.startsWith('/9j/') ? 'image/jpeg' : 'image/png' }));
  // Older clients send no ids, so the tool's name pairs a call with its result.
  if (tool_calls)
    message.toolCalls = readToolCalls(tool_calls).map(({ id, name, arguments: given }) => ({
      id: id ?? name,
      name: name ?? '',
      arguments: given,
    }));
  if (role === 'tool')
    message.resultOf = { id: asText(tool_call_id) ?? asText(tool_name), name: asText(tool_name) ?? '' };
  return message;
}

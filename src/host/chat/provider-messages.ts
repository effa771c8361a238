// Turns the messages of VS Code's own chat, and of other extensions, into ours.
import { isUtf8 } from 'node:buffer';
import * as vscode from 'vscode';
import { asObject } from '../../core/base/json';
import type { ChatMessage, Image } from '../../core/wire/codec';

interface DataPart {
  mimeType: string;
  data: Uint8Array;
}

export function toMessages(messages: readonly vscode.LanguageModelChatRequestMessage[]): ChatMessage[] {
  const { User, Assistant } = vscode.LanguageModelChatMessageRole;
  const toolNames = new Map<string, string>();
  return messages.flatMap(({ role, content }) => {
    const calls = content.filter((part) => part instanceof vscode.LanguageModelToolCallPart);
    const results = content.filter((part) => part instanceof vscode.LanguageModelToolResultPart);
    for (const { callId, name } of calls) toolNames.set(callId, name);

    // A tool message cannot hold an image, so the message after it does.
    const images = [...results.flatMap((result) => result.content), ...content].flatMap(imageIn);
    const message: ChatMessage = {
      role: role === User ? 'user' : role === Assistant ? 'assistant' : 'system',
      content: textIn(content),
      ...(images.length > 0 && { images }),
      ...(calls.length > 0 && {
        toolCalls: calls.map(({ callId, name, input }) => ({ id: callId, name, arguments: JSON.stringify(input) })),
      }),
    };
    return [
      ...results.map(({ callId, content: parts }): ChatMessage => ({
        role: 'tool',
        content: textIn(parts),
        resultOf: { id: callId, name: toolNames.get(callId) ?? '' },
      })),
      ...(message.content || message.images || message.toolCalls ? [message] : []),
    ];
  });
}

/** Text parts are pieces of one text. A data part is a document, so it gets lines of its own. */
function textIn(parts: readonly unknown[]): string {
  const blocks = [''];
  for (const part of parts) {
    if (part instanceof vscode.LanguageModelTextPart) blocks[blocks.length - 1] += part.value;
    else if (part instanceof vscode.LanguageModelPromptTsxPart) blocks[blocks.length - 1] += JSON.stringify(part.value);
    else if (isData(part) && !isImage(part)) blocks.push(textOfData(part), '');
  }
  return blocks.filter(Boolean).join('\n');
}

function textOfData({ mimeType, data }: DataPart): string {
  const isText = /^text\//i.test(mimeType) || (isUtf8(data) && !data.includes(0));
  return isText ? new TextDecoder().decode(data) : `[${mimeType} data was left out, as it is not text]`;
}

function imageIn(part: unknown): Image[] {
  return isData(part) && isImage(part)
    ? [{ mime: part.mimeType, data: Buffer.from(part.data).toString('base64') }]
    : [];
}

/** SVG is text, and no server reads it as a picture. */
const isImage = ({ mimeType }: DataPart): boolean => /^image\/(?!svg)/i.test(mimeType);

/**
 * By its shape, since the class is newer than our oldest VS Code. A part whose type has no slash, such as
 * `cache_control`, is a note for the provider and not for the model.
 */
function isData(part: unknown): part is DataPart {
  const { mimeType, data } = asObject(part);
  return typeof mimeType === 'string' && mimeType.includes('/') && data instanceof Uint8Array;
}

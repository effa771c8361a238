import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import type { ChatBackend } from '../core/chat/backend';
import { Chat } from '../core/chat/chat';
import { ChatArchive } from '../core/chat/chat-archive';
import { hasContent, isReply, newConversation, type Turn } from '../core/chat/conversation';
import { describeLeftOut, describeReply } from '../core/chat/reply-facts';
import type { ChatSettings } from '../core/chat/settings';
import { SLASH_COMMANDS } from '../core/chat/slash-commands';
import { labelIfSimulated } from '../core/runtimes/endpoint';
import { inspectEndpoint } from '../core/runtimes/inspect';
import { changeModel, describeUnload } from '../core/runtimes/model-control';
import { targetOf, type Target } from '../core/runtimes/target';
import { shortAddress } from '../core/text/format';
import type { Invocation } from './invocation';
import { pipedText } from './piped-text';
import { recordedCall } from './recorded-call';
import { replyPrinter } from './reply-printer';
import { EXIT, type Terminal } from './terminal';

/** An interactive chat. Ctrl-C stops a reply, or else leaves, as does the end of input. */
export async function converse(invocation: Invocation, target: Target, settings: ChatSettings): Promise<number> {
  const { terminal, signal } = invocation;
  const chat = new Chat(newConversation('cli', settings), backendFor(invocation, target), {
    onOutput: replyPrinter(terminal),
  });
  const commands = Object.keys(SLASH_COMMANDS).map((name) => `/${name}`);
  terminal.note(`Chatting with ${target.model.id} on ${shortAddress(target.endpoint.url)} (${target.endpoint.badge}).`);
  terminal.note(`Commands: ${commands.join(', ')}. Ctrl-D leaves.`);

  const lines = createInterface({
    // The reader reports a fault in the text. Once it has left, an error only means that the input was closed.
    input: process.stdin.isTTY ? process.stdin : Readable.from(pipedText()).on('error', () => undefined),
    output: process.stderr,
    terminal: process.stdin.isTTY,
    prompt: '\n> ',
  });
  let open = true;
  lines.on('close', () => (open = false)).on('SIGINT', () => (chat.activity ? void chat.stop() : lines.close()));
  signal.addEventListener('abort', () => void chat.stop().then(() => lines.close()));
  const prompt = (): void => void (open && process.stdin.isTTY && lines.prompt());

  let failed = false;
  prompt();
  for await (const line of lines) {
    if (signal.aborted || /^\/(exit|quit|bye)$/i.test(line.trim())) break;
    if (line.trim() !== '') {
      const before = chat.conversation.turns.at(-1);
      await chat.send(line);
      failed = report(terminal, chat, before);
    }
    prompt();
  }
  lines.close();
  process.stdin.destroy();
  return signal.aborted ? EXIT.interrupted : failed ? EXIT.failed : EXIT.done;
}

/** Returns whether the message failed. */
function report(terminal: Terminal, { conversation, notice }: Chat, before: Turn | undefined): boolean {
  const last = conversation.turns.at(-1);
  const reply = isReply(last) && last !== before ? last : undefined;
  if (reply && hasContent(reply)) terminal.stream('\n');
  const notes = reply
    ? [
        describeReply(reply),
        describeLeftOut(conversation, reply),
        ...reply.notes.map(({ text }) => text),
        reply.call?.error?.message,
      ]
    : [];
  for (const note of [...notes, notice?.text]) if (note) terminal.note(note);
  return notice?.tone === 'error' || reply?.call?.outcome === 'error';
}

function backendFor(invocation: Invocation, { access, endpoint: first }: Target): ChatBackend {
  const archive = new ChatArchive(invocation.dataDirectory);
  let endpoint = first;
  const refresh = async (): Promise<void> => {
    const now = await inspectEndpoint({ ...access, silenceMs: undefined }, { known: endpoint });
    if (now.error === null) endpoint = now;
  };
  return {
    endpoints: () => [endpoint],
    async resolve(_url, name, fresh) {
      if (fresh) await refresh();
      return targetOf(access, endpoint, name, invocation.api);
    },
    call: (target, request, { signal, onOutput }) =>
      recordedCall(invocation, target, request, {
        signal,
        onOutput: (delta) => onOutput?.({ ...delta, chunks: 1 }),
      }),
    async unload({ model }) {
      const change = await changeModel('unload', access, endpoint, model.id);
      await refresh();
      return labelIfSimulated(endpoint, describeUnload([change]));
    },
    save: (conversation) => (invocation.historyWriter.options.saves ? archive.save(conversation) : Promise.resolve()),
  };
}

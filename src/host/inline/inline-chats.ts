import * as vscode from 'vscode';
import { LensError } from '../../core/base/failure';
import { asObject } from '../../core/base/json';
import type { TargetId } from '../../core/runtimes/target';
import { pickChatModel } from '../chat/chat-pages';
import type { Chats } from '../chat/chats';
import type { CommandName, CommandTable, ContextKey } from '../base/ids';
import { setContext } from '../base/notify';
import { CodeApplier } from './apply-code';
import { CommentBoxes } from './comment-box';
import { EarlyTyping } from './early-typing';
import { InlineChat } from './inline-chat';
import { TrackedRange } from './tracked-range';

const EXPLAIN = 'Explain what this code does.';
const FIX = 'Fix this code. Reply with all of it, corrected, in one code block, and then say briefly what you changed.';
const MAX_PROBLEMS = 10;

/** The one inline chat of this window, and its commands. */
export class InlineChats implements vscode.Disposable {
  private boxes: CommentBoxes | undefined;
  private readonly applier = new CodeApplier();
  private current: InlineChat | undefined;
  private isOpening = false;
  private readonly listener = vscode.workspace.onDidCloseTextDocument((document) => {
    // VS Code also fires this event when a document's language changes, hence the check of `isClosed`.
    if (document === this.current?.selection.document && document.isClosed) this.close();
  });

  readonly commands: CommandTable<Extract<CommandName, `inlineChat.${string}`>> = {
    'inlineChat.start': (_row, argument) => this.open(asObject(argument).early as EarlyTyping | undefined),
    'inlineChat.explain': async () => (await this.open())?.send(EXPLAIN),
    'inlineChat.fix': async () => {
      const opened = await this.open();
      await opened?.send([FIX, ...problemsIn(opened.selection)].join('\n'));
    },
    'inlineChat.send': (_row, reply) => this.submit(reply as vscode.CommentReply),
    'inlineChat.stop': () => this.current?.chat.stop(),
    'inlineChat.close': (_row, thread) => {
      // The close button passes its thread. One that the user opened with "Add Comment" is not our chat's, and is
      // simply removed.
      if (asObject(thread).comments && thread !== this.current?.box.thread) (thread as vscode.CommentThread).dispose();
      else this.close();
    },
    'inlineChat.changeModel': async () => {
      const model = await pickChatModel(this.chats, {});
      this.current?.chat.configure(model);
    },
    'inlineChat.showContext': () =>
      this.current &&
      vscode.window.showInformationMessage('Sent with your first message', {
        modal: true,
        detail: this.current.fullContext,
      }),
    'inlineChat.followLink': (_row, token) => this.follow(String(token)),
    'inlineChat.acceptChange': () => this.applier.decide(true),
    'inlineChat.discardChange': () => this.applier.decide(false),
  };

  constructor(private readonly chats: Chats) {}

  dispose(): void {
    this.close();
    this.boxes?.dispose();
    this.applier.dispose();
    this.listener.dispose();
  }

  /** `early` is given where the user goes on to type a message, and may have begun. */
  private async open(early?: EarlyTyping): Promise<InlineChat | undefined> {
    const place = early ?? EarlyTyping.ofActiveEditor();
    if (!place)
      throw new LensError('usage', 'Inline chat needs an editor. Open a file, and select the code to ask about.');
    if (this.isOpening) return undefined;
    this.isOpening = true;
    try {
      const { document, range, lines } = place;
      const isTyping = (): boolean => early?.hasBegun === true;
      const model = await this.chooseModel(isTyping);
      const settings = { ...this.chats.newSettings(model), mode: 'chat' as const, tools: '' };
      this.close();
      // Made on first use, since a comment controller adds a Comments tab to the panel.
      const box = await (this.boxes ??= new CommentBoxes()).open(document, lines, isTyping);
      const typed = (await early?.takeBack()) ?? '';
      if (typed !== '') await box.replaceStart('', typed);
      const opened = (this.current = new InlineChat(box, new TrackedRange(document, range), settings, this.chats));
      // Until this is set, Enter starts a new line. So a message that ends with one was meant to be sent.
      await vscode.commands.executeCommand('setContext', 'llmLens.inlineChatOpen' satisfies ContextKey, true);
      if (early && /\n[ \t]*$/.test(box.typed)) await this.send(opened, box.typed);
      return opened;
    } finally {
      this.isOpening = false;
    }
  }

  private close(): void {
    if (!this.current) return;
    const { document } = this.current.selection;
    this.current.dispose();
    this.current = undefined;
    setContext('llmLens.inlineChatOpen', false);
    if (vscode.window.visibleTextEditors.some((editor) => editor.document === document))
      void vscode.commands.executeCommand('workbench.action.focusActiveEditorGroup');
  }

  private async chooseModel(isTyping: () => boolean): Promise<TargetId> {
    if (!this.chats.preferredModel()) await this.chats.servers.refresh();
    const [first, another] = this.chats.localModels();
    // A picker would swallow the rest of a message that has been begun.
    return this.chats.preferredModel() ?? (first && (!another || isTyping()) ? first : pickChatModel(this.chats, {}));
  }

  private async submit(reply: vscode.CommentReply): Promise<void> {
    const isHandOver = this.boxes?.isHandOver();
    const box = this.boxes?.claim(reply);
    if (box) return box.closed;
    const { current } = this;
    // VS Code would empty the box if this returned while the chat is still being set up.
    if (!current) return this.isOpening ? new Promise(() => undefined) : reply.thread.dispose();
    const isNewThread = current.box.thread !== reply.thread;
    if (isNewThread) current.moveTo(reply.thread);
    if ((isNewThread && isHandOver) || (await this.send(current, reply.text))) return current.box.closed;
  }

  /** While a reply streams, the text stays in the box. Returns false if a sent text could not be removed from it. */
  private async send(inline: InlineChat, text: string): Promise<boolean> {
    if (inline.chat.activity !== null || text.trim() === '') return true;
    void inline.send(text.trim());
    return inline.box.replaceStart(text, '');
  }

  private async follow(token: string): Promise<void> {
    const { current } = this;
    const link = current?.links.get(token);
    if (!current || !link) return;
    if (link.action === 'retry') return current.chat.regenerate();
    if (link.action !== 'copy') return this.applier[link.action](current.selection, link.code);
    await vscode.env.clipboard.writeText(link.code);
    vscode.window.setStatusBarMessage('Copied the code', 3000);
  }
}

function problemsIn({ document, range }: TrackedRange): string[] {
  return vscode.languages
    .getDiagnostics(document.uri)
    .filter((problem) => problem.severity <= vscode.DiagnosticSeverity.Warning && problem.range.intersection(range))
    .slice(0, MAX_PROBLEMS)
    .map((problem) => `The editor reports, on line ${problem.range.start.line + 1}: ${problem.message}`);
}

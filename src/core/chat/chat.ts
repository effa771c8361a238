import { cancelled, hasCode, LensError, toFailure } from '../base/failure';
import { logFailure, orElse } from '../base/log';
import type { TimedCall } from '../calls/call';
import { needsFreshLook, thinkingChoices } from '../runtimes/request-options';
import type { Target } from '../runtimes/target';
import type { ChatRequest } from '../wire/codec';
import type { ChatBackend, OutputBatch } from './backend';
import { contextLengthOf, countedReplies, fitHistory } from './context-window';
import { hasContent, isReply, newConversation, type Conversation, type UserTurn } from './conversation';
import { emptyReply } from './reply';
import { describeOtherModel, notesOn, wasPromptCut } from './reply-checks';
import { composeRequest, requestSettings } from './request';
import type { ChatSettings } from './settings';
import { findSlashCommand } from './slash-commands';
import { summarizeChat } from './summarize';

export interface ChatListener {
  /** Called for every change except new output of the streaming reply, which goes to `onOutput`. */
  onChange?(): void;
  onOutput?(output: OutputBatch): void;
  onCall?(call: TimedCall, target: Target): void;
}

/** One conversation and its work in progress: the same in the panel, on the board, inline and in the CLI. */
export class Chat {
  activity: 'waiting' | 'summarising' | 'replying' | 'working' | null = null;
  /** The answer to a slash command, or why nothing was sent. It is not kept. */
  notice: { tone: 'info' | 'error'; text: string } | null = null;
  private running: { abort: AbortController; done: Promise<void> } | undefined;
  /** Replies that a new attempt replaces. They come back if it yields nothing. */
  private replaced: Pick<Conversation, 'turns' | 'summary'> | undefined;

  constructor(
    public conversation: Conversation,
    readonly backend: ChatBackend,
    private readonly listener: ChatListener,
  ) {}

  get settings(): ChatSettings {
    return this.conversation.settings;
  }

  configure(changes: Partial<ChatSettings>): void {
    this.conversation.settings = { ...this.settings, ...changes };
    this.notice = null;
    this.listener.onChange?.();
    void this.save();
  }

  /** Starts another conversation with the same settings. The old one stays saved. */
  clear(): void {
    this.conversation = newConversation(this.conversation.origin, this.settings);
    this.listener.onChange?.();
  }

  send(text: string, extras: Partial<Omit<UserTurn, 'role' | 'text'>> = {}): Promise<void> {
    const command = findSlashCommand(text);
    return this.perform(async (signal) => {
      if (command) {
        this.activity = 'working';
        this.notice = { tone: 'info', text: await command(this) };
        return;
      }
      this.conversation.turns.push({ role: 'user', text, images: [], ...extras });
      await this.reply(signal);
    });
  }

  /** Answers the last message again, or for the first time if that failed. */
  regenerate(): Promise<void> {
    return this.perform((signal) => {
      const { turns } = this.conversation;
      const last = turns.at(-1);
      if (!last) throw new LensError('usage', 'There is nothing to answer yet. Write a message.');
      if (isReply(last) && last.toolResults.length === 0) this.keepOnly(turns.length - 1);
      return this.reply(signal);
    });
  }

  /** Replaces a message, and drops what followed it. */
  edit(index: number, text: string): Promise<void> {
    return this.perform((signal) => {
      const turn = this.conversation.turns[index];
      if (turn?.role !== 'user') throw new LensError('usage', 'Only your own messages can be edited.');
      this.keepOnly(index);
      this.replaced = undefined;
      this.conversation.turns.push({ ...turn, text });
      return this.reply(signal);
    });
  }

  answerTools(results: string[]): Promise<void> {
    return this.perform((signal) => {
      const last = this.conversation.turns.at(-1);
      if (!isReply(last) || last.toolCalls.length === 0)
        throw new LensError('usage', 'No tool call is waiting for a result.');
      last.toolResults = last.toolCalls.map((_, index) => results[index] ?? '');
      return this.reply(signal);
    });
  }

  /** Resolves once what was received has been saved. */
  async stop(): Promise<void> {
    this.running?.abort.abort();
    await this.running?.done;
  }

  target(): Promise<Target> {
    const { url, model } = this.settings;
    if (model !== '') return this.backend.resolve(url, model, needsFreshLook(this.backend.endpoints(), url));
    return Promise.reject(new LensError('usage', 'No model is chosen. Choose one, or start a server that has one.'));
  }

  /** The request that answers the last message, under the current settings. */
  lastRequest(target: Target): ChatRequest {
    const { turns } = this.conversation;
    const last = turns.at(-1);
    const asked = isReply(last) && last.toolResults.length === 0 ? turns.slice(0, -1) : turns;
    return composeRequest({ ...this.conversation, turns: asked }, target, isReply(last) ? last.leftOut : 0);
  }

  /** Never rejects: a failure becomes the notice. */
  private perform(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    if (this.running) return this.running.done;
    const abort = new AbortController();
    this.notice = null;
    this.activity = 'waiting';
    const run = async (): Promise<void> => {
      try {
        await work(abort.signal);
      } catch (error) {
        if (!hasCode(error, 'cancelled')) {
          logFailure('A chat message', error);
          this.notice = { tone: 'error', text: toFailure(error).message };
        }
      }
      this.restoreIfFruitless();
      await this.save();
      this.running = undefined;
      this.activity = null;
      this.listener.onChange?.();
    };
    this.running = { abort, done: run() };
    return this.running.done;
  }

  private keepOnly(count: number): void {
    const { turns, summary } = this.conversation;
    this.replaced = { turns, summary };
    this.conversation.turns = turns.slice(0, count);
    if (summary && summary.covers > count) this.conversation.summary = null;
  }

  private restoreIfFruitless(): void {
    const { replaced } = this;
    this.replaced = undefined;
    const [before, now] = [replaced?.turns.at(-1), this.conversation.turns.at(-1)];
    const gotSomething = isReply(now) && now.toolResults.length === 0 && hasContent(now);
    if (gotSomething || !isReply(before) || !hasContent(before)) return;
    if (isReply(now) && now.call?.error) this.notice = { tone: 'error', text: now.call.error.message };
    Object.assign(this.conversation, replaced);
  }

  private async reply(signal: AbortSignal): Promise<void> {
    const { conversation, settings, listener } = this;
    listener.onChange?.();
    if (!this.replaced) void this.save();
    const target = await this.target();
    const question = conversation.turns.at(-1);
    if (
      question?.role === 'user' &&
      question.images.length > 0 &&
      (target.model.abilities.vision === false || settings.mode === 'generate')
    ) {
      throw new LensError(
        'usage',
        `${target.model.id} cannot see images here. Choose a vision model in chat mode, or send the text alone.`,
      );
    }
    const leftOut = await this.makeRoom(target, signal);
    if (signal.aborted) throw cancelled();

    const request = composeRequest({ ...conversation, settings }, target, leftOut);
    const [previous] = countedReplies(conversation);
    const reply = emptyReply(conversation, target, request, leftOut);
    conversation.turns.push(reply);
    this.activity = 'replying';
    listener.onChange?.();

    const onOutput = (output: OutputBatch): void => {
      reply.text += output.text;
      reply.reasoning += output.reasoning;
      listener.onOutput?.(output);
    };
    const { sentAt, call, text, reasoning, toolCalls } = await this.backend.call(target, request, { signal, onOutput });
    Object.assign(reply, { call, text, reasoning, toolCalls });
    listener.onCall?.({ ...call, startMs: sentAt }, target);
    if (call.outcome !== 'ok') return;

    // The call may have loaded the model, and only then is its context size known.
    const now = await this.backend
      .resolve(reply.url, reply.model, target.endpoint.canLoad)
      .catch(orElse(target, 'Reading the context size after a reply', 'debug'));
    reply.contextLength = contextLengthOf({ ...conversation, settings }, now);
    reply.promptCut = wasPromptCut(reply, request, previous);
    reply.notes = notesOn(reply, request);
    const otherModel = describeOtherModel(now, call.replyModel);
    if (otherModel) reply.notes.push({ tone: 'caution', text: otherModel });
  }

  /** Returns how many turns to leave out, having summarised them if the user wants that. */
  private async makeRoom(target: Target, signal: AbortSignal): Promise<number> {
    const { conversation, settings } = this;
    const { leftOut, budget } = fitHistory(conversation, target, requestSettings(settings, target));
    if (settings.trim === 'summary' && settings.mode !== 'generate' && leftOut > (conversation.summary?.covers ?? 0)) {
      this.activity = 'summarising';
      this.listener.onChange?.();
      // The summary uses the chat's parameters, since another context size would reload the model. Only reasoning is
      // turned off or down, as it would use up the summary's token limit.
      const choices = target.model.abilities.thinking ? thinkingChoices(target) : [];
      const thinking = (['off', 'low'] as const).find((least) => choices.includes(least)) ?? '';
      const base = requestSettings({ ...settings, parameters: { ...settings.parameters, stop: '', thinking } }, target);
      const ask = (request: ChatRequest): ReturnType<ChatBackend['call']> =>
        this.backend.call(target, request, { signal });
      conversation.summary = { text: await summarizeChat(conversation, leftOut, budget, base, ask), covers: leftOut };
    }
    return leftOut;
  }

  private async save(): Promise<void> {
    if (this.conversation.turns.length === 0) return;
    this.conversation.updatedAt = new Date().toISOString();
    await this.backend.save(this.conversation).catch((error: unknown) => {
      logFailure('Saving a chat', error);
      this.notice ??= { tone: 'error', text: `This chat is not being saved. ${toFailure(error).message}` };
    });
  }
}

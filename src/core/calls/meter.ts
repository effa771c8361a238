import type { Failure } from '../base/failure';
import type { Frame, ServerTimes, Usage } from '../wire/codec';
import type { Call, OutputDelta, ReplyContent } from './call';
import { LoadingNotes } from './loading-notes';
import { paceOf, type Pace } from './pace';
import { queueMsOf } from './queue-time';
import { CHARS_PER_TOKEN, sizeOf, ChunkTotals, type TextSize } from './chunk-totals';
import { ThinkBlockSplitter } from './think-block';
import { ToolCallAssembler } from './tool-calls';

const SAME_WRITE_MS = 1;
/** No call has more tokens. A count beyond it, or one that is not whole, is a server's fault. */
const MOST_TOKENS = 100_000_000;
const NO_PACE: Pace = { tpotMs: null, heldBack: false, hiddenTokens: null, reasoningTokens: null, toolWaitMs: null };

export interface MeterOptions {
  streamed: boolean;
  /** For estimating input tokens when the server counts none. */
  promptChars: number;
  /** Set for an API whose servers may end at this limit without saying so. */
  unstatedLimit?: number | null | undefined;
  /** The request asked for several replies. Otherwise a choice's index is ignored, since some servers count it up. */
  hasSeveralChoices?: boolean | undefined;
  /** A load test has no use for the text, and would hold it for every open stream. */
  discardText?: boolean | undefined;
  onOutput?: ((delta: OutputDelta) => void) | undefined;
}

type Part = 'reasoning' | 'text' | 'tool';

/** The only code that turns timestamps into a call's figures. */
export class Meter {
  sentAt: number | null = null;
  finishReason: string | null = null;
  sawEndMarker = false;
  streamed: boolean;
  vectors: unknown[] | undefined;
  readonly usage: Required<Usage> = {
    inputTokens: null,
    outputTokens: null,
    cachedTokens: null,
    reasoningTokens: null,
  };

  private connectMs: number | null = null;
  private headersAt: number | null = null;
  private firstTextAt: number | null = null;
  private firstAnswerAt: number | null = null;
  private replyModel: string | null = null;
  private text = '';
  private reasoningText = '';
  private readonly all = new ChunkTotals();
  private reasoning = new ChunkTotals();
  private answer = new ChunkTotals();
  private readonly tools = new ChunkTotals();
  private lastPart: Part | undefined;
  private awaitsArguments = false;
  private awaitsTool = false;
  private toolGapsMs = 0;
  private readonly boundaries = { count: 0, ms: 0 };
  private readonly server: ServerTimes = { loadMs: null, queueMs: null, prefillMs: null, decodeMs: null };
  private readonly loadingNotes = new LoadingNotes();
  private readonly thinkBlock = new ThinkBlockSplitter();
  private readonly toolCalls = new ToolCallAssembler();

  constructor(private readonly options: MeterOptions) {
    this.streamed = options.streamed;
  }

  get outputChunks(): number {
    return this.all.chunks;
  }

  get outputChars(): number {
    return this.all.chars;
  }

  get toolCallCount(): number {
    return this.toolCalls.count;
  }

  sent(at: number, connectMs: number): void {
    this.sentAt = at;
    this.connectMs = connectMs;
  }

  headers(at: number): void {
    this.headersAt = at;
  }

  frame(frame: Frame, at: number): void {
    if (frame.whole && this.outputChunks === 0) this.streamed = false;
    const isOtherChoice = frame.isOtherChoice && this.options.hasSeveralChoices;
    if (frame.finishReason && !(isOtherChoice && this.finishReason)) this.finishReason = frame.finishReason;
    if (frame.awaitsTool) this.awaitsTool = true;
    if (frame.endMarker) this.sawEndMarker = true;
    if (frame.vectors) this.vectors = frame.vectors;
    if (frame.usage) assignKnown<Usage>(this.usage, frame.usage, isTokenCount);
    if (frame.server) assignKnown(this.server, frame.server);
    this.replyModel ??= frame.model ?? null;

    // Some servers close a stream by repeating the whole message.
    if ((frame.whole && this.streamed) || this.loadingNotes.claims(frame, at)) return;
    if (isOtherChoice) return this.timeOtherChoice(frame, at);
    this.readOutput(frame.recap && this.outputChunks === 0 ? frame.recap : frame, at);
  }

  finish(at: number, failure: Failure | null): ReplyContent & { call: Call } {
    const rest = this.thinkBlock.end();
    if (rest.text && this.firstAnswerAt === null) {
      this.firstAnswerAt = this.firstTextAt;
      if (!this.thinkBlock.isSeparated) this.takeChunksAsText();
    }
    this.emit(rest);

    const { streamed, usage, all, tools } = this;
    const toolCalls = this.toolCalls.calls;
    const sinceSent = (time: number | null): number | null =>
      time === null || this.sentAt === null ? null : time - this.sentAt;
    const inStream = ({ chunks }: ChunkTotals, time: number | null): number | null =>
      streamed && chunks > 0 ? sinceSent(time) : null;
    const answered = all.chunks > 0;
    // A count of 0 beside real output is a placeholder.
    const countedInput = answered && usage.inputTokens === 0 ? null : usage.inputTokens;
    const countedOutput = answered && usage.outputTokens === 0 ? null : usage.outputTokens;
    const outputTokens = countedOutput ?? (answered ? all.estimateTokens(streamed) : null);
    const wasCancelled = failure?.code === 'cancelled';
    const finishReason = this.trueFinishReason();
    const pace = this.pace(at, outputTokens ?? 0, toolCalls.length, finishReason);
    const ttftMs = inStream(all, all.firstAt);
    this.server.loadMs ??= sinceSent(this.loadingNotes.endedAt);
    this.server.queueMs = queueMsOf(this.server, { ttftMs, writingMs: all.spanMs, cachedTokens: usage.cachedTokens });

    const call: Call = {
      outcome: wasCancelled ? 'cancelled' : failure ? 'error' : 'ok',
      error: wasCancelled ? null : failure,
      finishReason,
      connectMs: this.connectMs,
      firstByteMs: sinceSent(this.headersAt),
      ttftMs,
      firstAnswerMs: inStream(all, this.firstAnswerAt),
      firstToolMs: inStream(tools, tools.firstAt),
      lastOutputMs: inStream(all, all.lastAt),
      e2eMs: sinceSent(at),
      tpotMs: pace.tpotMs,
      maxGapMs: all.chunks > 1 ? all.maxGapMs : null,
      toolWaitMs: pace.toolWaitMs,
      heldBack: pace.heldBack,
      outputChunks: all.chunks,
      inputTokens: countedInput ?? (answered ? Math.ceil(this.options.promptChars / CHARS_PER_TOKEN) : null),
      outputTokens,
      cachedTokens: usage.cachedTokens,
      reasoningTokens: pace.reasoningTokens,
      hiddenTokens: countedOutput === null ? null : pace.hiddenTokens,
      tokensEstimated: answered && (countedInput === null || countedOutput === null),
      replyModel: this.replyModel,
      sleptMs: null,
      server: this.server,
    };
    return { text: this.text, reasoning: this.reasoningText, toolCalls, call };
  }

  /** Some APIs end every reply with "stop", or with nothing that says more. */
  private trueFinishReason(): string | null {
    if (this.finishReason !== 'stop') return this.finishReason;
    const pastLimit = (this.usage.outputTokens ?? 0) - (this.options.unstatedLimit ?? Infinity);
    // Some servers count a closing token on top. One that wrote more has ignored the limit.
    if (pastLimit === 0 || pastLimit === 1) return 'length';
    return this.awaitsTool ? 'tool_calls' : 'stop';
  }

  /** The reply is the first choice. The others show only that the server is still writing. */
  private timeOtherChoice({ text, reasoning, toolCalls }: Frame, at: number): void {
    const output = (reasoning ?? '') + (text ?? '') + (toolCalls?.map((call) => call.arguments).join('') ?? '');
    if (output) this.all.add(sizeOf(output), at);
    if (output && !reasoning) this.firstAnswerAt ??= at;
  }

  private pace(endedAt: number, outputTokens: number, toolCalls: number, finishReason: string | null): Pace {
    // The server counts the tokens of all choices together, so no one choice's speed follows from it.
    if (this.options.hasSeveralChoices) return { ...NO_PACE, reasoningTokens: this.usage.reasoningTokens };
    const { all, reasoning, answer, tools, toolGapsMs, boundaries, usage } = this;
    if (!this.streamed || all.chunks === 0) {
      const onlyReasoned = reasoning.chunks > 0 && this.firstAnswerAt === null;
      return { ...NO_PACE, reasoningTokens: usage.reasoningTokens || (onlyReasoned ? outputTokens : null) };
    }
    return paceOf({
      all,
      reasoning,
      answer,
      tools,
      toolCalls,
      toolGapsMs,
      boundaries,
      ttftMs: all.firstAt - (this.loadingNotes.endedAt ?? this.sentAt ?? all.firstAt),
      tailMs: endedAt - all.lastAt,
      stopped: finishReason === 'stop' || finishReason === 'tool_calls',
      outputTokens,
      reasoningTokens: usage.reasoningTokens,
      decodeMs: this.server.decodeMs,
    });
  }

  private readOutput({ text, reasoning, toolCalls }: Frame, at: number): void {
    let toolText = '';
    if (toolCalls) for (const delta of toolCalls) toolText += this.toolCalls.add(delta);
    if (!text && !reasoning && !toolText) return;

    if (reasoning) {
      this.thinkBlock.isSeparated = true;
      this.emit({ text: '', reasoning });
    }
    const isAnswer = text ? this.readText(text, at) : false;
    if (toolText) this.firstAnswerAt ??= at;
    // Some APIs send a tool's name in a message of its own, together with the first of its arguments.
    const followsName = this.awaitsArguments && toolText !== '' && at - this.all.lastAt < SAME_WRITE_MS;
    this.awaitsArguments = toolText !== '' && toolCalls?.every((delta) => delta.arguments === '') === true;
    if (followsName) return [this.all, this.answer, this.tools].forEach((each) => each.extend(sizeOf(toolText)));
    this.count(
      toolText ? 'tool' : isAnswer ? 'text' : 'reasoning',
      sizeOf((reasoning ?? '') + (text ?? '') + toolText),
      at,
    );
  }

  private count(part: Part, size: TextSize, at: number): void {
    const gapMs = this.all.chunks > 0 ? at - this.all.lastAt : 0;
    if (this.lastPart && part !== this.lastPart) {
      this.boundaries.count++;
      this.boundaries.ms += gapMs;
    }
    this.lastPart = part;
    this.all.add(size, at);
    (part === 'reasoning' ? this.reasoning : this.answer).add(size, at);
    if (part !== 'tool') return;
    this.tools.add(size, at);
    this.toolGapsMs += gapMs;
  }

  /** Returns whether it belongs to the answer. */
  private readText(text: string, at: number): boolean {
    this.firstTextAt ??= at;
    const { undecided } = this.thinkBlock;
    const delta = this.thinkBlock.push(text);
    if (delta.retracts) this.takeTextAsReasoning();
    // Text that was held back in case it opened a block counts from when it came.
    const wasHeld = undecided && !this.thinkBlock.sawBlock;
    if (delta.text && this.firstAnswerAt === null) {
      this.firstAnswerAt = wasHeld ? this.firstTextAt : at;
      if (wasHeld && !this.thinkBlock.isSeparated) this.takeChunksAsText();
    }
    this.emit({ text: delta.text, reasoning: delta.reasoning });
    return this.firstAnswerAt !== null;
  }

  private takeTextAsReasoning(): void {
    this.reasoningText += this.text;
    this.text = '';
    this.firstAnswerAt = null;
    this.reasoning = Object.assign(new ChunkTotals(), this.all);
    this.answer = new ChunkTotals();
    this.lastPart &&= 'reasoning';
  }

  /** Leading blanks and a "<" are counted as reasoning until the text shows that they opened no block. */
  private takeChunksAsText(): void {
    this.answer = Object.assign(new ChunkTotals(), this.all);
    this.reasoning = new ChunkTotals();
    this.lastPart &&= 'text';
  }

  private emit(delta: OutputDelta): void {
    if (!delta.text && !delta.reasoning) return;
    this.options.onOutput?.(delta);
    if (this.options.discardText) return;
    this.text += delta.text;
    this.reasoningText += delta.reasoning;
  }
}

const isTokenCount = (value: unknown): boolean => Number.isInteger(value) && Number(value) <= MOST_TOKENS;
const isGiven = (value: unknown): boolean => value !== null && value !== undefined;

function assignKnown<T extends object>(target: T, source: T, isKnown = isGiven): void {
  for (const key in source) if (isKnown(source[key])) target[key] = source[key];
}

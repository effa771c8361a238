import type { Failure } from '../../base/failure';
import { asText } from '../../base/json';
import { logFailure } from '../../base/log';
import { unmeasuredCall } from '../../calls/call';
import type { CallResult } from '../../calls/call-result';
import { StreamLogger } from '../../calls/stream-log';
import type { CachedReply } from '../protection/reply-cache';
import { redactContent } from '../../http/redact';
import { entryOf, readTraceparent, type Entry } from '../../records/record';
import { findModel } from '../../runtimes/endpoint';
import { callerOf } from '../../sessions/client';
import type { Metrics } from '../../telemetry/metrics';
import { readPromptParts } from '../../wire/prompt-parts';
import { pathOf, secretsOf, type Passage } from '../stages/stage';

/** Hands each call to history and to the metrics, without holding up the stages. */
export class Recordings {
  /** Resolves once every call that has ended is handed over. */
  settled: Promise<void> = Promise.resolve();

  constructor(
    private readonly metrics: Metrics,
    private readonly onCall: (entry: Entry) => void,
  ) {}

  /** For a call that goes to a server. */
  async measured(passage: Passage, run: () => Promise<CallResult | null>): Promise<void> {
    const recording = await passage.upstream.recorded.record('proxy', run, passage.upstream.access);
    this.inOrder(passage, async () => {
      const entry = await recording.entry;
      const { fields = {}, isPartial = true } = (await passage.call?.read()) ?? {};
      try {
        // A request that is too large to analyse joins no session.
        if (entry && !isPartial) passage.upstream.sessions.track(entry, { fields, headers: passage.request.headers });
      } catch (error) {
        // The call itself is still worth its record.
        logFailure("Finding a call's session", error);
      }
      return entry;
    });
  }

  /** For a call that no server saw. It has no times and no tokens, so it is no sample of anything. */
  unsent(passage: Passage, answer: CachedReply | Failure): void {
    const startedAt = Date.now() - (passage.marks.proxyQueueMs ?? 0);
    const { call, request, upstream } = passage;
    this.inOrder(passage, async () => {
      if (!call) return null;
      const { text, fields, streamed } = await call.read();
      const [secrets, model, log] = [secretsOf(passage), asText(fields.model) ?? '', new StreamLogger()];
      const [reply, failure] = 'body' in answer ? [answer, null] : [null, answer];
      if (reply && !reply.headers['content-encoding']) log.bytes(reply.body);
      const stream = log.finish(0);
      const sent = { path: pathOf(request), request: redactContent(text, secrets), api: call.codec.api };
      const result = {
        ...(reply?.output ?? { text: '', reasoning: '', toolCalls: [] }),
        call: { ...unmeasuredCall(failure), finishReason: reply?.finishReason ?? null },
        sentAt: 0,
        exchange: { ...stream, raw: redactContent(stream.raw, secrets), ...sent, model, streamed, startedAt },
      };
      const { endpoint } = upstream.recorded;
      const entry = entryOf(result, { endpoint, details: findModel(endpoint.models, model), source: 'proxy' });
      entry.record.client = callerOf(request.headers, fields, readPromptParts(fields).system).client;
      return entry;
    });
  }

  /** An entry can wait for a look at the server, and sessions need their calls in the order in which they ended. */
  private inOrder({ request: { headers }, marks, matchedQuestion }: Passage, make: () => Promise<Entry | null>): void {
    const handOver = (entry: Entry | null): void => {
      if (!entry) return;
      Object.assign(entry.record, readTraceparent(headers.traceparent), marks);
      if (entry.content) {
        entry.content.hadKey = (headers.authorization ?? headers['x-api-key']) !== undefined;
        if (matchedQuestion !== undefined) entry.content.matchedQuestion = matchedQuestion;
      }
      this.metrics.observe(entry.record);
      this.onCall(entry);
    };
    this.settled = this.settled
      .then(make)
      .then(handOver)
      .catch((error: unknown) => logFailure('Recording a call', error));
  }
}

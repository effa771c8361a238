import { createHash } from 'node:crypto';
import { MAX_MESSAGE_BYTES } from '../../base/limits';
import { orElse } from '../../base/log';
import type { CachePolicy } from '../protection/protection';
import { questionIn } from '../protection/question';
import type { CachedReply, EmbeddedQuestion, Match, ReplyCache } from '../protection/reply-cache';
import type { Credentials } from '../../http/credentials';
import { redactContent } from '../../http/redact';
import { isSecretName } from '../../http/secrets';
import type { CallRequest } from '../call-request';
import { CopyingOutlet } from '../protection/copying-outlet';
import type { Embedder } from '../protection/embedder';
import { asHeaderText, SHAPING_HEADER } from '../headers';
import type { CallReporter } from '../observe/call-reporter';
import { secretsOf, type ProxiedRequest, type Stage } from './stage';

const CACHE_HEADER = 'x-llm-lens-cache';
const QUESTION_APIS = /^(ollama-(chat|generate)|openai-(chat|responses)|anthropic-messages)$/;

export interface Caching {
  policy: CachePolicy;
  replies: ReplyCache;
  /** `sharesKeys` if it is on the proxy's own server, and so may be called with the key that the call carries. */
  semantic?: { embedder: Embedder; threshold: number; sharesKeys: boolean } | undefined;
}

interface Found {
  match?: Match | undefined;
  question?: EmbeddedQuestion | undefined;
}

/** Answers a call that was answered before. */
export function cache(caching: Caching, reporter: CallReporter): Stage {
  const { policy, replies } = caching;
  const filling = new Set<{ outlet: CopyingOutlet; key: string; questionScope: string | null; done: Promise<void> }>();

  return async (proxied, next) => {
    const { call, request, response, marks } = proxied;
    if (!call) return next();
    const isBypassed = /\bno-(cache|store)\b/i.test(`${request.headers['cache-control']} ${request.headers.pragma}`);
    response.setHeader(CACHE_HEADER, (marks.cache = isBypassed ? 'bypass' : 'miss'));
    if (isBypassed) return next();

    const storedAfter = oldestTimeFor(request.headers['cache-control']);
    const scope = scopeOf(proxied);
    const key = createHash('sha256').update(scope).update(call.body).digest('base64');
    const lookUp = async (): Promise<Found> => {
      // A reply enters only once it has been measured, and its client may ask again before that.
      for (const other of [...filling])
        if ((other.key === key || other.questionScope === scope) && other.outlet.isWhole()) await other.done;
      const match = replies.exact(key, storedAfter);
      if (match || !caching.semantic) return { match };
      const question = await embedQuestion(proxied, call, scope, caching.semantic);
      return { match: question && replies.nearest(question, caching.semantic.threshold, storedAfter), question };
    };
    const lookedUpAt = performance.now();
    const { match, question } = await lookUp().catch(orElse<Found>({}, 'Looking in the cache'));
    if (question) marks.lookupMs = performance.now() - lookedUpAt;
    if (match) markMatch(proxied, match, policy.reportOnly);
    if (match && policy.reportOnly) return next();
    if (match) {
      serve(proxied, match.reply);
      return reporter.unsent(proxied, match.reply);
    }

    const room = Math.min(policy.bytes, MAX_MESSAGE_BYTES);
    const outlet = (proxied.outlet = new CopyingOutlet(proxied.outlet, call.codec, room));
    const answered = next().then(async () => {
      const reply = await replyToKeep(proxied, outlet);
      if (reply) replies.add(key, { ...reply, question });
    });
    const done = answered.catch(orElse(undefined, 'Filling the cache', 'debug'));
    const entry = { outlet, key, questionScope: question ? scope : null, done };
    filling.add(entry);
    return answered.finally(() => filling.delete(entry));
  };
}

/** A reply must have been stored after this time. `max-age=0` takes none, not even one that is just being stored. */
function oldestTimeFor(cacheControl = ''): number {
  const [, seconds] = /(?:^|,)\s*max-age\s*=\s*"?(\d+)/i.exec(cacheControl) ?? [];
  if (seconds === undefined) return -Infinity;
  return Number(seconds) === 0 ? Infinity : Date.now() - Number(seconds) * 1000;
}

/** Who asks, where, and for what form of reply. */
function scopeOf({ request: { url, headers } }: ProxiedRequest): string {
  const names = Object.keys(headers).filter(
    (name) => SHAPING_HEADER.test(name) || (isSecretName(name) && !name.includes('idempotency')),
  );
  const parts = names.sort().map((name) => [name, headers[name]]);
  return createHash('sha256')
    .update(JSON.stringify([url, parts]))
    .digest('base64');
}

async function embedQuestion(
  proxied: ProxiedRequest,
  call: CallRequest,
  scope: string,
  { embedder, sharesKeys }: NonNullable<Caching['semantic']>,
): Promise<EmbeddedQuestion | undefined> {
  const { api } = call.codec;
  const { fields, isPartial } = await call.read();
  const question = QUESTION_APIS.test(api) && !isPartial && questionIn(fields, api !== 'ollama-generate');
  if (!question) return undefined;
  const text = redactContent(question.text, secretsOf(proxied));
  const carried = Object.entries(proxied.outgoing.headers).filter(([name]) => isSecretName(name));
  const vector = await embedder.embed(text, sharesKeys ? (Object.fromEntries(carried) as Credentials) : undefined);
  const setting = createHash('sha256').update(scope).update(question.setting).digest('base64');
  return vector ? { text, vector, scope: setting } : undefined;
}

function markMatch(proxied: ProxiedRequest, { reply, similarity }: Match, reportOnly: boolean): void {
  const { marks, response } = proxied;
  response.setHeader(CACHE_HEADER, (marks.cache = reportOnly ? 'would-hit' : 'hit'));
  marks.similarity = similarity;
  marks.savedMs = Math.max(0, reply.costMs - (marks.lookupMs ?? 0));
  response.setHeader(`${CACHE_HEADER}-saved-ms`, Math.round(marks.savedMs));
  if (similarity === null) return;
  proxied.matchedQuestion = reply.question?.text;
  response.setHeader(`${CACHE_HEADER}-similarity`, similarity.toFixed(3));
  response.setHeader(`${CACHE_HEADER}-question`, asHeaderText(proxied.matchedQuestion ?? ''));
}

function serve({ response }: ProxiedRequest, { headers, body, storedAt }: CachedReply): void {
  const age = Math.max(0, Math.floor((Date.now() - storedAt) / 1000));
  response.writeHead(200, { ...headers, age: String(age) }).end(body);
}

/** A fallback's reply never comes here, as that stage keeps its result to itself. */
async function replyToKeep({ result, call }: ProxiedRequest, outlet: CopyingOutlet): Promise<CachedReply | null> {
  if (!call || result?.call.outcome !== 'ok') return null;
  const copy = outlet.wholeCopy();
  if (!copy) return null;
  const { text, reasoning, toolCalls, vectors } = result;
  const { e2eMs, finishReason, server } = result.call;
  const { fields } = await call.read();
  // Asking again is how a user gets past a reply of reasoning alone.
  const hasAnswer = text.trim() !== '' || toolCalls.length > 0 || Boolean(vectors?.length);
  // A conversation on the server moves on with every call.
  const isGivenUp = /^(abort|error|cancel|fail)/i.test(finishReason ?? '');
  if (!hasAnswer || isGivenUp || fields.conversation) return null;
  const headers = Object.entries(copy.headers).filter(([name]) => !/^(date|set-cookie|x-llm-lens-.*)$/.test(name));
  return {
    headers: Object.fromEntries(headers),
    body: copy.body,
    storedAt: Date.now(),
    costMs: Math.max(0, (e2eMs ?? 0) - (server.loadMs ?? 0) - (server.queueMs ?? 0)),
    output: { text, reasoning, toolCalls },
    finishReason,
  };
}

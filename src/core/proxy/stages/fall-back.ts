import { asText, type JsonObject } from '../../base/json';
import { removeValue, setValue } from '../../base/json-edit';
import type { Attempt, Breaker } from '../../gateway/breaker';
import type { FallbackPolicy } from '../../gateway/protection';
import { hostAndPort } from '../../http/address';
import { sameModelName } from '../../runtimes/endpoint';
import { CallRequest, type UnpackedRequest } from '../call-request';
import { asHeaderText, forAnotherServer } from '../headers';
import { HeldOutlet } from '../held-outlet';
import type { Upstream } from '../upstream';
import type { Passage, Stage } from './stage';

const ANSWERED_BY = 'x-llm-lens-answered-by';

/** Gives a call to the fallback if the server fails it before any output, or while the breaker is open. */
export function fallBack(fallback: Upstream, { model, ttftMs }: FallbackPolicy, breaker: Breaker): Stage {
  return async (passage, next) => {
    const { call, response, upstream } = passage;
    if (!call) return next();
    const request = await call.read();
    response.setHeader(ANSWERED_BY, `primary; server=${hostAndPort(upstream.url)}`);
    if (!canMove(call, request.fields, model, fallback === upstream)) return next();

    const marks = { ...passage.marks };
    const attempt = breaker.attempt();
    if (attempt) {
      const first = { ...passage };
      const { failed, done } = tryFirst(first, call, attempt, { ttftMs, streamed: request.streamed }, () =>
        next(first),
      );
      if (!(await failed)) {
        await done;
        return void Object.assign(passage, { result: first.result, ending: first.ending });
      }
      passage.marks.fallback = 'handed-over';
      // The wait in the queue is on the first record already.
      await Promise.all([done, sendOn({ ...marks, proxyQueueMs: null, fallback: 'after-failure' })]);
    } else await sendOn({ ...marks, fallback: 'breaker-open' });

    function sendOn(marks: Passage['marks']): Promise<void> {
      const facts = [`server=${hostAndPort(fallback.url)}`, model && `model=${asHeaderText(model)}`];
      response.setHeader(ANSWERED_BY, ['fallback', ...facts, `reason=${marks.fallback}`].filter(Boolean).join('; '));
      return next({ ...redirected(passage, fallback, request, model), marks });
    }
  };
}

/** Some calls would get a wrong answer elsewhere, or change the fallback's own state. */
function canMove(call: CallRequest, fields: JsonObject, model: string | undefined, isSameServer: boolean): boolean {
  const keepsModel = model === undefined || sameModelName(model, asText(fields.model) ?? '');
  const prompt = fields.messages ?? fields.input ?? fields.prompt ?? fields.input_prefix ?? fields.input_suffix;
  // Without a prompt it is a bad request, or it loads or unloads one of Ollama's models.
  const hasPrompt = Array.isArray(prompt) ? prompt.length > 0 : Boolean(prompt);
  const isOnServer = Boolean(fields.previous_response_id ?? fields.conversation);
  // Another model's vectors cannot be compared with the first one's.
  return hasPrompt && (isSameServer ? !keepsModel : !isOnServer) && (keepsModel || !call.embeds);
}

/** `failed` resolves as soon as that is known, which can be before the failed exchange has ended. */
function tryFirst(
  passage: Passage,
  { codec }: CallRequest,
  attempt: Attempt,
  { ttftMs, streamed }: { ttftMs: number | undefined; streamed: boolean },
  send: () => Promise<void>,
): { failed: Promise<boolean>; done: Promise<void> } {
  let isSlow = false;
  // By a timer, since a server that hangs would never show that it is slow.
  const timer = streamed && ttftMs ? setTimeout(() => ((isSlow = true), attempt.slow()), ttftMs) : undefined;
  let done = Promise.resolve();
  const failed = new Promise<boolean>((resolve, reject) => {
    const end = (verdict: Parameters<Attempt['end']>[0], isHandedOver = false): void => {
      clearTimeout(timer);
      attempt.end(verdict);
      resolve(isHandedOver);
    };
    passage.outlet = new HeldOutlet(passage.outlet, codec, {
      onOutput() {
        clearTimeout(timer);
        // A reply that is not streamed has no first token to judge.
        if (streamed && !isSlow) attempt.prompt();
      },
      onFailure: () => end('failed', true),
      onEnd: end,
    });
    (done = send()).then(() => resolve(false), reject);
  });
  return { failed, done };
}

function redirected(
  passage: Passage,
  fallback: Upstream,
  request: UnpackedRequest,
  model: string | undefined,
): Passage {
  const { call, upstream } = passage;
  const isSameServer = fallback === upstream;
  const outgoing = isSameServer ? passage.outgoing : forAnotherServer(passage.outgoing, fallback.credentials);
  // Some gateways take a key in the body.
  const keyless = isSameServer ? request.json : removeValue(request.json, ['api_key']);
  const changed = model === undefined ? keyless : setValue(keyless, ['model'], model);
  if (!call || changed === request.json) return { ...passage, upstream: fallback, outgoing };
  const { 'content-length': length, 'content-encoding': encoding, ...headers } = outgoing.headers;
  return {
    ...passage,
    upstream: fallback,
    outgoing: { ...outgoing, headers },
    call: new CallRequest(call.codec, changed),
  };
}

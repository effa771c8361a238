import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { hasCode, LensError, toFailure, type Failure } from '../base/failure';
import { logFailure } from '../base/log';
import { describeCall } from '../calls/call-facts';
import { callOnce } from '../calls/call-once';
import { portOf } from '../http/address';
import { Arrivals } from '../http/arrivals';
import { KEY_REMEDY, networkError } from '../http/http-errors';
import { readProxy } from '../http/http-proxy';
import { bareHost } from '../http/this-machine';
import { openSocket } from '../http/socket';
import type { Access } from '../http/transport';
import { badgeWithVersion, canChat, type Endpoint } from '../runtimes/endpoint';
import { inspectEndpoint } from '../runtimes/inspect';
import { runtimeOf } from '../runtimes/registry';
import { asLoaded } from '../runtimes/request-options';
import { targetOf } from '../runtimes/target';
import { countOf, formatMs, shortAddress } from '../text/format';
import type { ChatRequest } from '../wire/codec';

export const DIAGNOSIS_STEPS = {
  lookup: 'Name lookup',
  connect: 'Connection',
  tls: 'TLS',
  auth: 'Authentication',
  list: 'Model list',
  token: 'One token',
};

export interface DiagnosisStep {
  step: keyof typeof DIAGNOSIS_STEPS;
  status: 'ok' | 'failed' | 'skipped';
  /** For a failure, the cause and the remedy. */
  message: string;
  code?: Failure['code'];
}

export interface DiagnoseOptions {
  signal?: AbortSignal | undefined;
  /** Asks for one token, which may load the model or be billed. An empty name takes a loaded or the first model. */
  model?: string | undefined;
  onCheck?: (check: DiagnosisStep) => void;
}

/** Checks each step of reaching a server in turn, and stops at the first that fails. */
export async function diagnose(
  access: Access,
  { signal, model, onCheck }: DiagnoseOptions = {},
): Promise<DiagnosisStep[]> {
  const url = new URL(access.url);
  let found: Promise<Endpoint> | undefined;
  const inspect = (): Promise<Endpoint> =>
    (found ??= inspectEndpoint({ ...access, silenceMs: undefined }, { signal, lists: 'hosted' }));
  /** Each returns what it saw, or why it does not apply. */
  const steps: Record<DiagnosisStep['step'], () => Promise<string | { skipped: string }>> = {
    async lookup() {
      const host = bareHost(url);
      if (access.proxy) return { skipped: `The proxy ${readProxy(access.proxy).host} looks the name up.` };
      if (isIP(host) || host === 'localhost') return { skipped: `${host} needs no lookup.` };
      return `${host} is ${(await lookup(host, { all: true })).map(({ address }) => address).join(', ')}.`;
    },
    async connect() {
      const startedAt = performance.now();
      (
        await openSocket(new URL(`http://${url.hostname}:${portOf(url.href)}`), access, new Arrivals(), signal)
      ).destroy();
      return `${access.proxy ? 'The proxy' : `Port ${portOf(url.href)}`} answered in ${formatMs(performance.now() - startedAt)}.`;
    },
    async tls() {
      if (url.protocol !== 'https:') return { skipped: 'The address is plain HTTP.' };
      const socket = (await openSocket(url, access, new Arrivals(), signal)) as TLSSocket;
      const message = `${socket.getProtocol()}, with a trusted certificate that holds until ${socket.getPeerCertificate().valid_to}.`;
      socket.destroy();
      return message;
    },
    async auth() {
      const { status, error } = await inspect();
      if (status === 'auth-required')
        throw new LensError(
          'auth',
          access.headers
            ? `The key was refused. Check it, and its kind. ${error?.message.replace(` ${KEY_REMEDY}`, '')}`
            : (error?.message ?? ''),
        );
      if (status !== 'online') return { skipped: 'The server gave no answer that tells.' };
      return access.headers ? 'The key was not refused.' : 'No key is needed to list models.';
    },
    async list() {
      const endpoint = await inspect();
      const { status, error, models } = endpoint;
      if (status === 'loading')
        throw new LensError(
          'http',
          `${shortAddress(access.url)} is still loading its model. Wait for it, and try again.`,
        );
      if (runtimeOf(endpoint).unlisted && error?.code === 'unsupported') return { skipped: error.message };
      if (error) throw new LensError(error.code, error.message);
      return `${badgeWithVersion(endpoint)}, with ${countOf(models.length, 'model')}.`;
    },
    async token() {
      if (model === undefined) return { skipped: 'Not asked for.' };
      const endpoint = await inspect();
      const usable = endpoint.models.filter((each) => canChat(each) && !each.cloud);
      const name = model || (usable.find(({ loaded }) => loaded) ?? usable[0])?.id;
      if (!name) throw new LensError('not-found', 'There is no local chat model to ask. Get one, or name one.');
      const target = targetOf(access, endpoint, name);
      const request: ChatRequest = {
        model: name,
        messages: [{ role: 'user', content: 'Say yes.' }],
        stream: true,
        maxTokens: 1,
      };
      const { call } = await callOnce(target.access, target.dialect, asLoaded(target, request), { signal });
      // A reasoning model can spend its one token on a tag.
      if (call.outcome === 'ok' || (call.error?.code === 'empty' && call.finishReason === 'length'))
        return `${name}: ${describeCall(call)}.`;
      throw new LensError(call.error?.code ?? 'cancelled', call.error?.message ?? 'Cancelled.');
    },
  };

  const checks: DiagnosisStep[] = [];
  for (const step of Object.keys(DIAGNOSIS_STEPS) as DiagnosisStep['step'][]) {
    const check = await steps[step]().then(
      (seen): DiagnosisStep =>
        typeof seen === 'string'
          ? { step, status: 'ok', message: seen }
          : { step, status: 'skipped', message: seen.skipped },
      (error: unknown): DiagnosisStep => {
        if (hasCode(error, 'cancelled')) throw error;
        logFailure(`The check "${DIAGNOSIS_STEPS[step]}" of ${shortAddress(access.url)}`, error, 'info');
        return { step, status: 'failed', ...toFailure(networkError(access.url, error, false)) };
      },
    );
    checks.push(check);
    onCheck?.(check);
    if (check.status === 'failed') break;
  }
  return checks;
}

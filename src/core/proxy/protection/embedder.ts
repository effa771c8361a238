import { LensError, type Failure } from '../../base/failure';
import { callOnce } from '../../calls/call-once';
import { unitVector } from './reply-cache';
import type { Credentials } from '../../http/credentials';
import type { Access } from '../../http/transport';
import { asLoaded } from '../../runtimes/request-options';
import type { Target } from '../../runtimes/target';
import type { ChatRequest } from '../../wire/codec';

/** A lookup delays the call that it is for. The first one may have to load the model. */
const WAIT_MS = { lookup: 2000, first: 60_000 };
/** After a failure, so that a server that hangs does not delay every call. */
const REST_MS = 10_000;

/** Turns questions into vectors for the semantic cache. Its calls are not recorded. */
export class Embedder {
  private failedAt: number | undefined;

  constructor(
    private target: Target,
    private readonly onNotice: (message: string) => void,
  ) {}

  useAccess(access: Access): void {
    this.target = { ...this.target, access: { ...access, url: this.target.access.url } };
  }

  /** Refuses a model that cannot embed. A server that is away, or wants the callers' keys, may still work later. */
  async check(): Promise<void> {
    const failure = await this.call('Hello', this.target.access.headers, WAIT_MS.first);
    if (failure instanceof Float32Array || failure.code === 'auth') return;
    const message = `The semantic cache cannot use ${this.target.model.id}. ${failure.message}`;
    if (this.target.endpoint.status === 'online') throw new LensError('usage', message);
    this.onNotice(message);
  }

  /** Null where it fails, and then the call goes on as a miss. */
  async embed(text: string, credentials = this.target.access.headers): Promise<Float32Array | null> {
    if (performance.now() < (this.failedAt ?? -Infinity) + REST_MS) return null;
    const vector = await this.call(text, credentials, WAIT_MS.lookup);
    if (vector instanceof Float32Array) {
      this.failedAt = undefined;
      return vector;
    }
    if (this.failedAt === undefined) this.onNotice(`The semantic cache matches nothing for now. ${vector.message}`);
    // A refusal is quick, and may be of this one caller or question.
    this.failedAt = vector.code === 'timeout' || vector.code === 'unreachable' ? performance.now() : -Infinity;
    return null;
  }

  private async call(
    content: string,
    headers: Credentials | undefined,
    silenceMs: number,
  ): Promise<Float32Array | Failure> {
    const { access, dialect, model } = this.target;
    const request: ChatRequest = {
      model: model.id,
      stream: false,
      embeds: true,
      messages: [{ role: 'user', content }],
    };
    const { call, vectors } = await callOnce(
      { ...access, headers, silenceMs },
      dialect,
      asLoaded(this.target, request),
      {},
    );
    const remedy = 'Check that the model is for embedding, with pooling on.';
    return call.error ?? unitVector(vectors?.[0]) ?? { code: 'malformed', message: `It gave no vector. ${remedy}` };
  }
}

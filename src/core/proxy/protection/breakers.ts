import { LRUCache } from 'lru-cache';
import type { Blame } from './blame';
import { Breaker, type Attempt, type BreakerChange } from './breaker';

/** Clients choose the names of models, so the number of breakers needs a limit. */
const MAX_BREAKERS = 1000;

/** The calls that one breaker keeps from the server. */
export type BreakerScope =
  { kind: 'server' | 'request' } | { kind: 'model'; model: string } | { kind: 'key'; model: string; keyName: string };

export interface GuardedCall {
  model: string;
  keyName: string | undefined;
  /** Equal for equal requests. It takes time, so it is asked for only after a failure. */
  digest: () => string;
}

/** `unknown` is for a call that says nothing of the server, such as a cancelled one. */
export type CallVerdict = 'served' | 'unknown' | Blame;

export interface CallAttempt extends Omit<Attempt, 'end'> {
  end(verdict: CallVerdict): void;
}

/**
 * A breaker for each thing that can be broken, so that a failure moves no more calls than it must: the server, one
 * model, one model for one key, and one request. A call goes to the server only if all of its breakers let it.
 */
export class Breakers {
  private readonly server: Breaker;
  private readonly ofModels = new LRUCache<string, Breaker>({ max: MAX_BREAKERS });
  /** Only of requests that have failed for an unclear reason. */
  private readonly ofRequests = new LRUCache<string, Breaker>({ max: MAX_BREAKERS });

  constructor(
    private readonly onChange: (change: BreakerChange, scope: BreakerScope) => void,
    private readonly now?: () => number,
  ) {
    this.server = this.make({ kind: 'server' });
  }

  get isAnyOpen(): boolean {
    return [this.server, ...this.ofModels.values(), ...this.ofRequests.values()].some(({ isOpen }) => isOpen);
  }

  /** Null while this call should go elsewhere. */
  attempt({ model, keyName, digest }: GuardedCall): CallAttempt | null {
    const breakers = [
      this.server,
      this.ofModel({ kind: 'model', model }),
      keyName === undefined ? undefined : this.ofModel({ kind: 'key', model, keyName }),
      this.ofRequests.size > 0 ? this.ofRequests.get(digest()) : undefined,
    ];
    if (breakers.some((breaker) => breaker?.admits === false)) return null;
    const attempts = breakers.map((breaker) => breaker?.attempt());
    const [server, ofModel, ofKey, ofRequest] = attempts;
    return {
      slow: () => ofModel?.slow(),
      prompt: () => attempts.forEach((attempt) => attempt?.prompt()),
      end: (verdict) => {
        const blamed = verdict === 'server' ? [server] : verdict === 'model' ? [ofModel] : [];
        if (verdict === 'unclear') {
          // One request that is sent again and again says no more about the model than it did the first time.
          if (!this.ofRequests.has(digest())) blamed.push(ofKey ?? ofModel);
          if (ofRequest) blamed.push(ofRequest);
          else this.ofFailedRequest(digest()).attempt()?.end('failed');
        }
        for (const attempt of attempts) {
          const hasWorked = verdict === 'served' || (attempt === server && verdict !== 'unknown');
          attempt?.end(blamed.includes(attempt) ? 'failed' : hasWorked ? 'served' : 'unknown');
        }
        if (verdict === 'served' && ofRequest) this.ofRequests.delete(digest());
      },
    };
  }

  private ofModel(scope: BreakerScope): Breaker {
    return this.findOrMake(this.ofModels, JSON.stringify(scope), scope);
  }

  private ofFailedRequest(digest: string): Breaker {
    return this.findOrMake(this.ofRequests, digest, { kind: 'request' });
  }

  private findOrMake(breakers: LRUCache<string, Breaker>, name: string, scope: BreakerScope): Breaker {
    const breaker = breakers.get(name) ?? this.make(scope);
    breakers.set(name, breaker);
    return breaker;
  }

  private make(scope: BreakerScope): Breaker {
    return new Breaker((change) => this.onChange(change, scope), this.now);
  }
}

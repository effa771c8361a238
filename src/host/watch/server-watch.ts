import { toFailure } from '../../core/base/failure';
import { logFailure, orElse } from '../../core/base/log';
import type { WatchNews, WatchRequest } from '../../core/history/watched-servers';
import type { Endpoint } from '../../core/runtimes/endpoint';
import type { Progress, ServerFacts, Visibility } from '../../core/watch/logged';
import { savingOptions, type CallHistory } from '../calls/call-history';

const RETRY_MS = 3000;
/** Shorter calls would only make their row jump. */
const SHOWN_AFTER_MS = 1000;

/** What one server's watcher, in the store's thread, has told. It starts the watcher again if that fails. */
export class ServerWatch {
  visibility: Visibility | null = null;
  facts: ServerFacts | null = null;
  private underWay: Progress[] = [];
  private isShown = false;
  private showTimer: NodeJS.Timeout | undefined;
  private retryTimer: NodeJS.Timeout | undefined;
  private readonly stopped = new AbortController();

  constructor(
    readonly request: WatchRequest,
    private readonly store: CallHistory['store'],
    private readonly onNews: (news: WatchNews) => void,
  ) {
    this.start();
  }

  get progress(): Progress[] {
    return this.isShown ? this.underWay : [];
  }

  update(endpoint: Endpoint): void {
    if (endpoint === this.request.endpoint || endpoint.status === 'offline') return;
    this.request.endpoint = endpoint;
    this.store
      .run('updateWatched', endpoint)
      .then((facts) => this.take({ facts }), orElse(undefined, 'Updating a watched server', 'debug'));
  }

  stop(): void {
    this.stopped.abort();
    clearTimeout(this.showTimer);
    clearTimeout(this.retryTimer);
  }

  private start(): void {
    const { signal } = this.stopped;
    this.store
      .run('watch', { ...this.request, options: savingOptions() }, { signal, onProgress: (news) => this.take(news) })
      .catch((error: unknown) => {
        if (signal.aborted) return;
        logFailure('Watching a log', error, 'debug');
        const step = toFailure(error).message;
        const place = this.request.file ?? null;
        this.take({ progress: [], visibility: { level: 'nothing', place, summary: 'its log cannot be read', step } });
        this.retryTimer = setTimeout(() => this.start(), RETRY_MS);
      });
  }

  private take(news: WatchNews): void {
    if (this.stopped.signal.aborted) return;
    const { visibility = this.visibility, facts = this.facts, progress = this.underWay } = news;
    if (progress.length === 0) {
      clearTimeout(this.showTimer);
      this.isShown = false;
    } else if (this.underWay.length === 0)
      this.showTimer = setTimeout(() => {
        this.isShown = true;
        this.onNews({});
      }, SHOWN_AFTER_MS);
    [this.visibility, this.facts, this.underWay] = [visibility, facts, progress];
    this.onNews(news);
  }
}

import type { Access } from '../http/transport';
import type { Endpoint } from '../runtimes/endpoint';
import type { LoggedCall, LoggedLoad, Progress, ServerFacts, Visibility } from './logged';

export interface WatchOptions {
  endpoint: Endpoint;
  access: Access;
  /** The log, where the user names it. `-` is standard input. */
  file?: string | undefined;
  /** Lets it run LM Studio's `lms log stream`. */
  runsLms?: boolean;
  /** How many of the latest calls that are already in the log to report. None by default. */
  pastCalls?: number;
  /** Reads what is there, and ends. */
  once?: boolean;
  signal: AbortSignal;
  /** In the order of the log. Reading waits for it. */
  onCalls?: (calls: LoggedCall[]) => void | Promise<void>;
  onLoad?: (load: LoggedLoad) => void;
  /** All that is under way, whenever that changes. */
  onProgress?: (progress: Progress[]) => void;
  onVisibility?: (visibility: Visibility) => void;
}

/** Finds one server's log and follows it. It writes nothing, so any number may follow the same log. */
export declare class LogWatcher {
  constructor(options: WatchOptions);
  readonly facts: ServerFacts;
  /** Set it whenever the server is seen again, so that new models get their names. */
  endpoint: Endpoint;
  /** Resolves when the signal aborts or, with `once`, when all is read. Rejects if a named file cannot be read. */
  run(): Promise<void>;
  /** Resolves once the calls whose lines are all in the log by now have been reported. */
  readNow(): Promise<void>;
}

// What a Locust worker runs as its child: the usual driver and meter, taking orders on one stream and reporting on another.
import { setMaxListeners } from 'node:events';
import os from 'node:os';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { version } from '../../../package.json';
import { LensError, toFailure } from '../base/failure';
import { excerpt } from '../base/json';
import { limitWait } from '../base/time-limit';
import { baseConfig, checkJob, Driver } from '../bench/for-workers';
import { targetOf, type Target } from '../runtimes/target';
import { EngineStep } from './engine-step';
import { readOrder, STEP_SILENCE_MS, type Order, type OrderOf, type Report } from './messages';

export interface EngineOptions {
  input: Readable;
  write(line: string): void;
  /** On the server, and with the key, that the worker's own user named. */
  findTarget(model: string): Promise<Target>;
  signal: AbortSignal;
}

/** Resolves when the master says that the run is over. Rejects if it goes without a word, or cannot be obeyed. */
export async function runEngine(options: EngineOptions): Promise<void> {
  const engine = new Engine(options);
  const lines = createInterface({ input: options.input, signal: options.signal });
  engine.report({ type: 'hello', version, host: os.hostname(), cores: os.availableParallelism() });
  let stopWaiting = (): void => undefined;
  try {
    for await (const line of lines) {
      stopWaiting();
      // A suspended master or Locust process closes no stream, and the load must not go on without them.
      stopWaiting = limitWait(STEP_SILENCE_MS, () => engine.isMakingCalls && lines.close());
      const order = readOrder(line);
      if (order.type !== 'bye') await engine.obey(order);
      else if (order.problem === null) return;
      else throw new LensError('unreachable', excerpt(order.problem, 800));
    }
    const cause = options.signal.aborted ? 'Its engine was told to end.' : 'The master ended or was lost.';
    throw new LensError('unreachable', `${cause} Start the run and its workers again.`);
  } catch (error) {
    if (options.input.readable) engine.report({ type: 'failed', message: toFailure(error).message });
    throw error;
  } finally {
    stopWaiting();
    engine.close();
    options.input.destroy();
  }
}

class Engine {
  private readonly stop = new AbortController();
  private isClosed = false;
  private driver: Driver | undefined;
  private step: EngineStep | undefined;

  constructor(private readonly options: EngineOptions) {
    setMaxListeners(0, this.stop.signal);
  }

  get isMakingCalls(): boolean {
    return this.step?.isRunning ?? false;
  }

  report(report: Report): void {
    // Once closed, the end of a step would pass for that of a whole one.
    if (!this.isClosed) this.options.write(`${JSON.stringify(report)}\n`);
  }

  async obey(order: Exclude<Order, { type: 'bye' }>): Promise<void> {
    const { driver, step } = this;
    if (order.type === 'heartbeat') return;
    if (order.type === 'ping') this.report({ type: 'pong', now: performance.now() });
    else if (order.type === 'stop') this.stop.abort();
    else if (order.type === 'plan' && !driver) await this.prepare(order);
    else if (order.type === 'step' && driver && !step?.isRunning) {
      this.step = new EngineStep(driver, order, (report) => this.report(report), this.stop.signal);
      await this.step.arm();
      this.report({ type: 'armed' });
    } else if (order.type === 'prompts' && step) step.supply(order);
    else if (order.type === 'go' && step && !step.isRunning) {
      step.run(order.at).catch((error: unknown) => this.report({ type: 'failed', message: toFailure(error).message }));
    } else throw new LensError('malformed', `The master sent "${order.type}" out of turn. Start the run again.`);
  }

  close(): void {
    this.isClosed = true;
    this.stop.abort();
    this.driver?.transport.close();
  }

  private async prepare({ model, api, listed, billed, silenceMs, settings }: OrderOf<'plan'>): Promise<void> {
    const { access, endpoint } = await this.options.findTarget(model);
    if (listed && endpoint.error) throw new LensError(endpoint.error.code, endpoint.error.message);
    const target = targetOf({ ...access, silenceMs: silenceMs ?? access.silenceMs }, endpoint, model, api);
    if (target.model.cloud && !billed)
      throw new LensError('usage', `${model} is billed at this worker's --url. Give it the master's server.`);
    const config = { ...baseConfig('load'), ...settings };
    checkJob({ config, targets: [target] });
    this.driver = new Driver(target, config, 0, this.stop.signal);
    this.report({ type: 'ready', url: endpoint.url });
  }
}

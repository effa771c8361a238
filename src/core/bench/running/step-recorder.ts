import type { ReplyContent } from '../../calls/call';
import type { BusyMachine } from '../../discovery/other-programs';
import type { Objective } from '../../objectives/objectives';
import { servedModelOf } from '../../runtimes/remedies';
import { isOtherModel } from '../../runtimes/request-options';
import { median } from '../../stats/summary';
import { judgeStep } from '../judging/judge-step';
import { RepeatedPrompts } from '../judging/repeated-prompts';
import { emptyStep } from '../results/figures';
import { CallPacker } from '../results/packed-calls';
import type { BenchCall, Step, WarningCode } from '../results/run';
import type { Driver, Work } from './driver';
import { LoopDelay } from './loop-delay';

export interface StepPlan {
  label: string;
  driver: Driver;
  concurrency?: number;
  rate?: number | null;
  inputTokens?: number;
  /** Warnings that describe what the step sets out to measure. */
  intended?: WarningCode[];
}

/** Collects one step's calls, and what is needed to judge them. */
export class StepRecorder {
  readonly step: Step;
  readonly loopDelay = new LoopDelay();
  /** Of the batch in which other programs used the most. */
  private busyMachine: BusyMachine | null = null;
  private readonly repeats: RepeatedPrompts;
  private readonly packer = new CallPacker();
  private readonly sentTokens: number[] = [];
  private readonly askedOutputTokens: (number | null)[] = [];
  private readonly beganUnloaded: boolean;
  private readonly withoutToolCall = new Set<number>();
  private ownPrompts = false;
  private resent = 0;

  constructor(
    readonly plan: StepPlan,
    target: number,
  ) {
    this.beganUnloaded = plan.driver.target.details?.loaded === false;
    this.step = {
      ...emptyStep(),
      label: plan.label,
      target,
      concurrency: plan.concurrency ?? 1,
      rate: plan.rate ?? null,
      askedInputTokens: plan.inputTokens ?? null,
    };
    this.repeats = new RepeatedPrompts(this.step);
  }

  /** The calls that have been started, also those still in flight. */
  get started(): number {
    return this.sentTokens.length;
  }

  /** Returns the call's index. */
  start(work: Work): number {
    this.ownPrompts = work.own !== undefined;
    if (work.sentBefore) this.resent++;
    const repeat = work.own && this.plan.driver.sentPrompts?.note(work.own);
    if (repeat) this.repeats.start(this.started, repeat);
    // The limit of a tool call, or in a row of the user's file, is a ceiling and not a length to reach.
    const isCeiling = this.plan.driver.workload.tools !== undefined || work.maxTokens === work.own?.maxTokens;
    this.askedOutputTokens.push(isCeiling ? null : work.maxTokens);
    return this.sentTokens.push(work.sentTokens) - 1;
  }

  add(call: BenchCall, { toolCalls }: ReplyContent): void {
    if (this.plan.driver.workload.tools && toolCalls.length === 0) this.withoutToolCall.add(call.index);
    this.repeats.end(call);
    this.packer.append(this.step.calls, call);
  }

  noteBusyMachine(busy: BusyMachine | null): void {
    if (busy && busy.otherCores > (this.busyMachine?.otherCores ?? 0)) this.busyMachine = busy;
  }

  close(objectives: Objective[]): Step {
    const { step } = this;
    const { driver, intended = [] } = this.plan;
    step.contextLength = driver.target.details?.contextLength ?? null;
    step.memoryBytes = driver.target.details?.memoryBytes ?? null;
    if (this.ownPrompts) this.repeats.settle(step.calls, this.beganUnloaded);
    judgeStep(step, {
      objectives,
      askedOutputTokens: median(this.askedOutputTokens),
      sentTokens: (index) => this.sentTokens[index] ?? 0,
      templateTokens: driver.sizer.templateTokens,
      ownPrompts: this.ownPrompts,
      resent: this.resent,
      earlierRun: this.repeats.isFromEarlierRun ? { times: this.repeats.sinceEarlierRun } : null,
      offersTools: driver.workload.tools !== undefined,
      withoutToolCall: this.withoutToolCall,
      model: driver.target.model,
      isOtherModel: (name) => isOtherModel(driver.given, name),
      intended,
      beganUnloaded: this.beganUnloaded,
      eventLoopDelayP99Ms: this.loopDelay.p99Ms,
      busyMachine: this.busyMachine,
      served: servedModelOf(driver.given),
    });
    return step;
  }
}

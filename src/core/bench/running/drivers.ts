import { findModel } from '../../runtimes/endpoint';
import type { Target } from '../../runtimes/target';
import { optionsOfSide, thinkingOfSide, type BenchConfig } from '../settings/config';
import { Driver, type CallPlan } from './driver';
import { requireKind } from '../kinds/all-kinds';
import type { SavedTarget } from '../run';
import { workloadOf } from '../settings/workloads';

export function driverFor(given: Target, config: BenchConfig, side: number, signal: AbortSignal): Driver {
  return new Driver(given, toSaved(given, config, side), planCalls(config), signal);
}

function planCalls(config: BenchConfig): CallPlan {
  const { seed, kind, outputTokens } = config;
  const workload = workloadOf(config);
  // Forced past its end, a model that can think may write a stray closing tag, which makes its answer look like reasoning.
  const hasThinkingOff = [0, 1].some((side) => thinkingOfSide(config, side) === 'off');
  const forcesLength = !workload.tools && !hasThinkingOff;
  return { seed, embeds: requireKind(kind).embeds ?? false, workload, outputTokens, forcesLength };
}

function toSaved({ endpoint, model, dialect }: Target, config: BenchConfig, side: number): SavedTarget {
  const thinking = thinkingOfSide(config, side);
  return {
    endpoint,
    model: model.id,
    details: findModel(endpoint.models, model.id) ?? null,
    api: dialect.api,
    options: optionsOfSide(config, side),
    ...(thinking && { thinking }),
  };
}

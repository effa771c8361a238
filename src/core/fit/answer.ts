// "Will it fit?", for a model as its source describes it. Nothing here reads a file or a server, so a page can ask too.
import { LensError } from '../base/failure';
import type { Endpoint, Model } from '../runtimes/endpoint';
import { formatCount } from '../text/format';
import { forecast, isQuantized, type FitSettings, type Forecast } from './forecast';
import { foreseeGrowth, warnOfPromptCache, type MemoryGrowth } from './growth';
import { findRemedies, type Remedy } from './remedies';
import type { AvailableMemory } from './room';
import { describeAssumed } from './settings';
import type { FitRuntime, ModelSource } from './source';
import { judgeFit, largestContext, type Verdict } from './verdict';

export interface FitAnswer extends Forecast, FitSettings, MemoryGrowth {
  architecture: string;
  isGuess: boolean;
  traits: string[];
  trainedContext: number | null;
  room: AvailableMemory;
  verdict: Verdict;
  fits: boolean;
  maxContext: number;
  remedies: Remedy[];
}

export const givesHeaders = (runtime: Endpoint['runtime']): runtime is FitRuntime =>
  runtime === 'ollama' || runtime === 'llamacpp';

export const canForecast = ({ runtime }: Pick<Endpoint, 'runtime'>, { cloud }: Model): boolean =>
  givesHeaders(runtime) && !cloud;

export function answerFor(source: ModelSource, wanted: FitSettings, room: AvailableMemory): FitAnswer {
  const { footprint, runtime, hasOneSlot } = source;
  const { architecture, isGuess, traits, trainedContext, canQuantize } = footprint;
  if (isQuantized(wanted.cacheType) && !canQuantize)
    throw new LensError('usage', `This model's heads do not divide into the blocks of ${wanted.cacheType}. Use f16.`);
  const isTooLong = trainedContext !== null && wanted.contextSize > trainedContext;
  const settings = {
    ...wanted,
    ...(isTooLong && runtime === 'ollama' && { contextSize: trainedContext }),
    ...(hasOneSlot && { parallel: 1 }),
  };
  const needs = forecast(footprint, settings);
  const verdict = judgeFit(footprint, settings, room);
  const spareBytes = room.totalBytes - needs.totalBytes;
  const growth = foreseeGrowth(source, settings, spareBytes);
  const beyond = runtime === 'ollama' ? 'and Ollama gives it no more' : 'and more takes memory that it may not use';
  const notes = [
    isGuess && `The architecture "${architecture}" is unknown, so its cache is a guess by the plain formula.`,
    isTooLong && `It was trained for ${formatCount(trainedContext)} tokens, ${beyond}.`,
    wanted.parallel > settings.parallel &&
      'Ollama gives this kind of model one slot, whatever it is told, so one is counted.',
    describeAssumed(settings),
    ...growth.notes,
    // A size that was given may be a GPU's, and says nothing of the RAM.
    room.source === 'machine' && warnOfPromptCache(source, spareBytes - (growth.checkpointBytes ?? 0)),
    ...source.notes,
  ];
  return {
    ...{ architecture, isGuess, traits, trainedContext },
    ...settings,
    ...needs,
    ...growth,
    room,
    verdict,
    fits: verdict === 'fits',
    maxContext: largestContext(footprint, settings, room),
    remedies: findRemedies(footprint, settings, room, runtime),
    notes: notes.filter((note) => typeof note === 'string'),
  };
}

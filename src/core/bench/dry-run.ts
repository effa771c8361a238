// The first requests of a run, written by the code that sends them. Nothing here opens a connection.
import type { JsonObject } from '../base/json';
import { Dataset } from '../dataset/dataset';
import type { DatasetPrompt } from '../dataset/prompt';
import type { Target } from '../runtimes/target';
import { codecFor } from '../wire/codecs';
import { Driver, ownWork } from './running/driver';
import { passOverFor, type RepliesPlan } from './saved/replies/replies-plan';
import type { BenchConfig } from './settings/config';

const SHOWN_REQUESTS = 3;

export interface PlannedRequest {
  /** The prompt's id. Null for a generated one. */
  id: string | null;
  url: string;
  body: JsonObject;
}

export interface DryRun {
  /** For each side in turn. */
  requests: PlannedRequest[];
  /** How many the file holds, less those that have a reply. Null without a file, or if it was not read to its end. */
  prompts: number | null;
  notes: string[];
}

interface Options {
  /** Every entry of the file is checked, however long that takes. */
  wholly?: boolean;
  signal?: AbortSignal;
  replies?: RepliesPlan | undefined;
}

export async function dryRun(
  config: BenchConfig,
  targets: Target[],
  { wholly = false, signal = new AbortController().signal, replies }: Options = {},
): Promise<DryRun & { first: DatasetPrompt[] }> {
  const shown = Math.min(SHOWN_REQUESTS, config.requests ?? Infinity);
  const dataset =
    config.dataset === null
      ? null
      : await Dataset.open(config.dataset, { ...config, signal, passOver: passOverFor(replies) });
  let first: DatasetPrompt[];
  try {
    first = (await dataset?.check({ wholly, first: shown })) ?? [];
  } finally {
    await dataset?.close();
  }

  const requests = targets.flatMap((target, side) => {
    const driver = new Driver(target, config, side, signal);
    const works = dataset
      ? first.map((prompt) => ownWork(prompt, config.outputTokens))
      : Array.from({ length: shown }, () => driver.generate(config.inputTokens[0] ?? 1, config.outputTokens));
    driver.transport.close();
    return works.map((work) => {
      const request = driver.requestFor(work);
      const codec = codecFor(target.dialect, request);
      return { id: work.own?.id ?? null, url: target.endpoint.url + codec.path, body: codec.buildBody(request) };
    });
  });
  const notes = dataset?.notes ?? [
    "A run writes other words for each prompt, and fits their number to the server's count of tokens.",
  ];
  return { requests, prompts: dataset?.count ?? null, notes, first };
}

import { dryRun } from '../core/bench/dry-run';
import { checkJob, type BenchJob } from '../core/bench/for-commands';
import { countOf, joinFacts } from '../core/text/format';
import type { Invocation } from './invocation';
import { EXIT } from './terminal';

export async function printDryRun({ terminal, signal }: Invocation, job: BenchJob): Promise<number> {
  checkJob(job);
  const { config, targets, replies } = job;
  const { requests, prompts, notes } = await dryRun(config, targets, { wholly: true, signal, replies });
  terminal.result({ dryRun: true, requests, prompts, notes }, () =>
    [
      ...requests.map(({ id, url, body }) => {
        return `${joinFacts(`POST ${url}`, id !== null && `prompt ${id}`)}\n${JSON.stringify(body, null, 2)}\n`;
      }),
      ...notes,
      `${prompts === null ? '' : `The file holds ${countOf(prompts, 'prompt')}${replies?.earlier ? ' still to send' : ''}. `}Nothing was sent to a model.`,
    ].join('\n'),
  );
  return EXIT.done;
}

// The kinds of job that a stage is made of.
import type { StdioOptions } from 'node:child_process';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { withHeldOutput } from './held-output';
import { runIsolated } from './private-network';
import type { Job } from './stages';
import { NO_TESTS, type Tally } from './tally';
import { bundleTests, withSourcePlaces } from './test-bundle';

const END_OF_OUTPUT_LINES = 18;

interface SuiteOptions {
  cores: number;
  env?: NodeJS.ProcessEnv;
  start?: typeof runIsolated;
}

/** Prints the output of `work` in one piece. If `work` throws, the failure has the end of that output as its detail. */
function job(
  name: string,
  cores: number,
  work: (stdio: StdioOptions) => Promise<Tally>,
  rewrite = (text: string) => text,
): Job {
  async function run(heading?: string): Promise<Tally> {
    let output = '';
    const print = (text: string): void => {
      output = rewrite(text).trimEnd();
      console.log(`\n== ${heading}\n${output.replace(/^\n+/, '')}`);
    };
    try {
      const tally = await (heading ? withHeldOutput(work, print) : work('inherit'));
      return { ...tally, failures: tally.failures.map((each) => ({ ...each, detail: rewrite(each.detail) })) };
    } catch (error) {
      const end = output.split('\n').filter(Boolean).slice(-END_OF_OUTPUT_LINES);
      return { ...NO_TESTS, failures: [{ name, detail: [String(error), ...end].join('\n') }] };
    }
  }
  return { name, cores, run };
}

/** It counts as half a core, since slowing it does no harm. */
export function check(name: string, work: (stdio: StdioOptions) => Promise<void>): Job {
  return { ...job(name, 0.5, (stdio) => work(stdio).then(() => NO_TESTS)), isCheck: true };
}

export function skipped(name: string, reason: string): Job {
  const run = (): Promise<Tally> => {
    console.log(`SKIPPED: no test was run on ${name}. ${reason}`);
    return Promise.resolve({ ...NO_TESTS, skipped: 1 });
  };
  return { name, cores: 0, isCheck: true, run };
}

/** Throws if the suite dies, whatever it has reported until then. */
async function runSuite(args: string[], options: SuiteOptions, stdio: StdioOptions): Promise<Tally> {
  const folder = await mkdtemp(path.join(tmpdir(), 'llm-lens-tally-'));
  const file = path.join(folder, 'tally.json');
  const status = await (options.start ?? runIsolated)(args, { stdio, env: { ...options.env, LLM_LENS_TALLY: file } });
  const tally = await readFile(file, 'utf8').then(
    (text) => JSON.parse(text) as Tally,
    () => undefined,
  );
  await rm(folder, { recursive: true });
  if (tally && (status === 0 || tally.failures.length > 0)) return tally;
  throw new Error(`It ended with status ${status}, and reported ${tally?.passed ?? 0} passed tests.`);
}

/** A TypeScript file that runs a whole suite, such as scripts/in-editor.ts, with its arguments. */
export function scriptSuite(name: string, command: string[], options: SuiteOptions): Job {
  return job(name, options.cores, (stdio) => runSuite(['--import', 'tsx', ...command], options, stdio));
}

/** One job for each file. */
export async function testFiles(stage: string, files: string[], options: SuiteOptions): Promise<Job[]> {
  const bundle = await bundleTests(stage, files);
  return files.map((file) =>
    job(
      file,
      options.cores,
      (stdio) => runSuite([bundle, file], options, stdio),
      (text) => withSourcePlaces(text, bundle),
    ),
  );
}

import { LensError } from '../base/failure';
import { namesRun } from '../base/run-id';
import type { Run } from '../bench/run';
import { RunArchive } from '../bench/saved/run-archive';
import { CheckArchive } from '../checks/check-archive';
import type { CheckRun } from '../checks/check-run';
import { joinFacts } from '../text/format';
import { checkTitleOf, tallyOf } from './check-facts';
import { marksOf, titleOf } from './run-facts';

export type SavedRun = Run | CheckRun;

export const isCheck = (run: SavedRun): run is CheckRun => !('steps' in run);

export const savedTitleOf = (run: SavedRun): string => (isCheck(run) ? checkTitleOf(run) : titleOf(run));

/** What sets it apart in a list, beyond its status. */
export function savedMarksOf(run: SavedRun): string {
  return isCheck(run) ? joinFacts(tallyOf(run), run.simulated && 'simulated') : marksOf(run);
}

/** Benchmarks and checks in one list. A name is an id, its last part, or "last". */
export class SavedRuns {
  private readonly benchmarks: RunArchive;
  private readonly checks: CheckArchive;

  constructor(dataDirectory: string) {
    this.benchmarks = new RunArchive(dataDirectory);
    this.checks = new CheckArchive(dataDirectory);
  }

  /** Newest first. */
  async list(): Promise<{ runs: SavedRun[]; problems: string[] }> {
    const [benchmarks, checks] = await Promise.all([this.benchmarks.list(), this.checks.list()]);
    return {
      runs: [...benchmarks.runs, ...checks.runs].sort((a, b) => b.startedAt.localeCompare(a.startedAt)),
      problems: [...benchmarks.problems, ...checks.problems],
    };
  }

  async open(name: string): Promise<SavedRun> {
    const { archive, id } = await this.find(name);
    return archive.open(id);
  }

  /** Returns its id. */
  async delete(name: string): Promise<string> {
    const { archive, id } = await this.find(name);
    return (await archive.delete(id)) ?? id;
  }

  private async find(name: string): Promise<{ archive: RunArchive | CheckArchive; id: string }> {
    const wanted = name === 'last' ? ((await this.list()).runs[0]?.id ?? name) : name;
    const [id, another] = (await this.checks.ids()).filter((each) => namesRun(wanted, each));
    if (id === undefined) return { archive: this.benchmarks, id: wanted };
    if (another || (await this.benchmarks.ids()).some((each) => namesRun(wanted, each)))
      throw new LensError('not-found', `Several saved runs match "${name}". List them with \`llm-lens runs\`.`);
    return { archive: this.checks, id };
  }
}

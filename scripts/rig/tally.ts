// The outcome of test stages, and the lines that end a run.

export interface Failure {
  name: string;
  detail: string;
}

export interface Tally {
  passed: number;
  skipped: number;
  failures: Failure[];
}

export const NO_TESTS: Tally = { passed: 0, skipped: 0, failures: [] };

const MOST_DETAIL_LINES = 20;
const MOST_LINE_LENGTH = 300;

export function withStage(total: Tally, stage: string, tally: Tally): Tally {
  return {
    passed: total.passed + tally.passed,
    skipped: total.skipped + tally.skipped,
    failures: [...total.failures, ...tally.failures.map((each) => ({ ...each, name: `${stage}: ${each.name}` }))],
  };
}

/** Work that throws counts as one failure, called `name`. */
export async function orFailure(name: string, work: () => Promise<Tally>): Promise<Tally> {
  try {
    return await work();
  } catch (error) {
    const detail = error instanceof Error ? error.message : String(error);
    return { ...NO_TESTS, failures: [{ name, detail }] };
  }
}

function describeFailure({ name, detail }: Failure): string[] {
  const lines = detail.split('\n').filter((line) => line.trim());
  return [name, ...lines.slice(0, MOST_DETAIL_LINES).map((line) => `  ${line.slice(0, MOST_LINE_LENGTH)}`)];
}

/** Failures are repeated beside the totals, since a long log is often cut to its end. `.ci/run` finds them by the mark. */
export function closingLines({ passed, skipped, failures }: Tally): string[] {
  return [
    ...failures.flatMap(describeFailure).map((line) => `FAILED ${line}`),
    `${passed} passed, ${failures.length} failed${skipped > 0 ? `, ${skipped} skipped` : ''}`,
  ];
}

import type { TraceFile } from '../replay/trace-file';
import type { Conclusion, Run, Step } from '../results/run';
import type { Runner } from '../running/runner';

/** How one kind of benchmark is measured. What it asks for, and how it is drawn, is its `Kind`. */
export interface Method {
  /** `trace` is the open file that the settings name, if they name one. */
  measure(runner: Runner, trace: TraceFile | null): Promise<void>;
  /** Also gets runs that ended early. `measured` holds the steps with a successful call, and is never empty. */
  conclude(run: Run, measured: [Step, ...Step[]], trace: TraceFile | null): Conclusion | Promise<Conclusion>;
}

import { endOfSlice } from '../base/time-slice';

// One queue for the thread, because it shares out the thread's one event loop.
let tasks: (() => void)[] = [];
let next = 0;
let scheduled = false;

/** Runs `task` soon and in order, in slices so short that bytes arriving meanwhile are still stamped on time. */
export function defer(task: () => void): void {
  tasks.push(task);
  if (scheduled) return;
  scheduled = true;
  setImmediate(runSlice, performance.now());
}

function runSlice(waitingSince: number): void {
  const deadline = endOfSlice(waitingSince);
  try {
    do tasks[next++]?.();
    while (next < tasks.length && performance.now() < deadline);
  } finally {
    if (next * 2 >= tasks.length) {
      tasks = tasks.slice(next);
      next = 0;
    }
    scheduled = tasks.length > 0;
    if (scheduled) setImmediate(runSlice, performance.now());
  }
}

// Names a process in a file or its name, so that another can tell whether that file was abandoned.
import { hostname } from 'node:os';

/** A folder may be shared between machines, and a process id means something on only one of them. */
function machine(): string {
  return [...hostname()].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) >>> 0, 0).toString(36);
}

export function processMark(pid = process.pid): string {
  return `${machine()}-${pid}`;
}

/** False where it cannot be known. */
export function hasEnded(mark: string): boolean {
  const [where, pid] = mark.split('-');
  if (where !== machine() || !(Number(pid) > 0)) return false;
  try {
    // Signal 0 only asks.
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}

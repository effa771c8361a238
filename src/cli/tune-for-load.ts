import { setFlagsFromString } from 'node:v8';

/**
 * For a process of our own that is about to run a benchmark. These only move thresholds. Flags that change how the
 * collector works can crash V8 when they are set after its start.
 */
export function tuneForLoad(): void {
  // V8 would let the heap grow to four times what is in use before it collects.
  setFlagsFromString('--heap-growing-percent=60');
  // Compiling runs in other threads, which take a core from a server on the same machine. Less inlining makes it shorter.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=150');
}

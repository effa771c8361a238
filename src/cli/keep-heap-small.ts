import { setFlagsFromString } from 'node:v8';

/**
 * V8 would let the heap grow to four times what is in use before it collects. This flag is only a threshold, and so is
 * safe to set after the start.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=60');
}

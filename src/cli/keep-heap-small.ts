import { setFlagsFromString } from 'node:v8';

/**
 * V8 would let the heap grow to four times what is in use before it collects. This flag only moves that limit, so it is
 * safe to set while the program runs. Flags that change how the collector works can crash V8 if they are set so late.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=60');
}

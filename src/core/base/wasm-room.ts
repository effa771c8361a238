// The HTTP parser and SQLite are WebAssembly. Node reserves about 10 GB of addresses for each, though it uses few of them.
import { LensError } from './failure';

/** The one part of WebAssembly that is used here. Node's types leave it out. */
declare const WebAssembly: { Memory: new (size: { initial: number }) => object };

/** Call it before loading one. Otherwise the failure passes for a server's, or ends the process with a dump of code. */
export function requireWasmRoom(): void {
  try {
    new WebAssembly.Memory({ initial: 1 });
  } catch (cause) {
    throw new LensError(
      'unsupported',
      'This process has a limit on virtual memory (ulimit -v) that is too low for Node. ' +
        'Set NODE_OPTIONS=--disable-wasm-trap-handler, or raise the limit.',
      { cause },
    );
  }
}

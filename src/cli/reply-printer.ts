import type { OutputDelta } from '../core/calls/call';
import type { Terminal } from './terminal';

/** The answer goes to stdout and reasoning to stderr, so that a pipe gets the answer alone. */
export function replyPrinter(terminal: Terminal): (delta: OutputDelta) => void {
  let reasoningOpen = false;
  return ({ text, reasoning }) => {
    reasoningOpen ||= reasoning !== '';
    terminal.stream(reasoning + (reasoningOpen && text ? '\n\n' : ''), 'stderr');
    reasoningOpen &&= text === '';
    terminal.stream(text);
  };
}

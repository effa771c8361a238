// What to say of a server whose log cannot be followed.
import { isThisMachine } from '../http/this-machine';
import type { Endpoint } from '../runtimes/endpoint';
import type { Visibility } from './logged';
import { canFollowSlots } from './slots';
import type { Finding } from './sources/find-log';

const USE_PROXY = 'Send calls through the proxy to record them.';

export function withoutLog(endpoint: Endpoint, obstacle?: Finding['obstacle']): Visibility {
  const nothing = (summary: string, step: string | null): Visibility => ({
    level: 'nothing',
    place: null,
    summary,
    step,
  });
  const { runtime, badge } = endpoint;
  if (endpoint.status === 'offline') return nothing('not running', 'Start it, or name a file with its log.');
  if (runtime === 'llama-swap')
    return nothing('its log is out of reach', `Its route /logs/stream gave no model's log. ${USE_PROXY}`);
  if (!['ollama', 'llamacpp', 'lmstudio'].includes(runtime))
    return nothing('no log of calls', `LLM Lens cannot read calls from the log of ${badge}. ${USE_PROXY}`);
  if (!isThisMachine(endpoint.url))
    return nothing(
      'its log is on another machine',
      `Run \`llm-lens watch\` on that machine, or pipe its log into \`llm-lens watch --log -\`.`,
    );
  if (obstacle === 'no-lms')
    return nothing('its log is out of reach', "LM Studio's command `lms` was not found. Put it on PATH.");
  if (obstacle === 'live-only')
    return nothing('no past calls', 'LM Studio tells only of calls as they happen. Leave out --once.');
  if (runtime === 'lmstudio')
    return nothing(
      'not watched',
      'LM Studio tells its calls only to `lms log stream`, which LLM Lens runs only when asked, as by `llm-lens watch --url`.',
    );
  if (obstacle === 'shared-file')
    return nothing(
      'its log is shared',
      'Another server writes into the same file. Give each server a log file of its own.',
    );
  if (obstacle === 'journal-closed')
    return nothing(
      'its log is out of reach',
      'Its log is in the journal, which you may not read. Run `sudo usermod -aG systemd-journal $USER`, and log in again.',
    );
  if (runtime === 'ollama')
    return nothing(
      'no log found',
      process.platform === 'win32'
        ? 'Its log is not in the usual file. Start it from the Ollama app, or name the file that holds its output.'
        : 'Its output goes to no file. Start it with `ollama serve >> ollama.log 2>&1`.',
    );
  const file = process.platform === 'win32' ? 'C:\\logs\\llama.log' : 'llama.log';
  return nothing(
    canFollowSlots(endpoint) ? 'no log found, so progress only' : 'no log found',
    `Its output goes to no file. Start it with \`--log-file ${file}\`.`,
  );
}

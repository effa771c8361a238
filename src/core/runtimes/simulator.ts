import { queueIn } from './gauges';
import { ollama } from './ollama';
import type { Runtime } from './runtime';
import { templateVariables } from './thinking-fields';

const GAUGE_NAMES = { running: 'simulated_requests_running', queued: 'simulated_requests_queued' };

export const SIMULATOR_PORT = 11499;
export const SIMULATOR_GREETING = 'LLM Lens simulator is running';

/** The built-in simulator uses Ollama's routes, under a greeting of its own. */
export const simulator: Runtime = {
  ...ollama,
  id: 'simulator',
  badge: 'Simulated',
  readDetails: undefined,
  // Its models think or do not; they have no efforts.
  thinking: {
    native: (thinking) => ({ think: thinking !== 'off' }),
    openai: (thinking) => templateVariables(thinking === 'off' ? 'off' : 'on'),
  },
  gauges: { path: () => '/metrics', ...GAUGE_NAMES },
  readQueue: async (probe) => queueIn(await probe.peek('/metrics'), GAUGE_NAMES),

  async identify(probe) {
    const greets = (await probe.get('/')).text === SIMULATOR_GREETING;
    return greets ? { evidence: [`/ says "${SIMULATOR_GREETING}"`], version: null } : null;
  },
};

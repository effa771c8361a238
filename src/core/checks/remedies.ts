import { remedyFor, servedModelOf, type Need } from '../runtimes/remedies';
import type { Target } from '../runtimes/target';

export const UPDATE_SERVER = 'Update the server. If a gateway stands in front of it, check the server directly.';
export const STRONGER_MODEL = 'Take a larger model, or a less compressed copy of this one.';
export const TOOL_MODEL = 'Take a model that was trained to call tools.';

export const serverRemedy = (need: Need, target: Target): string => `${remedyFor(need, servedModelOf(target))}.`;

export function contextRemedy(target: Target): string {
  const remedy = serverRemedy('larger-context', target);
  return target.endpoint.runtime === 'ollama' ? `${remedy} A num_ctx in the Modelfile overrides that.` : remedy;
}

import { checkAgentFits, settingFor, type AgentSetting } from '../core/agents/agent-setting';
import type { Agent } from '../core/agents/agent';
import { findModel, type Endpoint } from '../core/runtimes/endpoint';
import { shortAddress } from '../core/text/format';
import { chooseTarget } from './choose-target';
import type { Invocation } from './invocation';

/** Fails before a proxy starts if the agent cannot work. The result gives the setting for the proxy's address. */
export async function prepareAgent(
  invocation: Invocation,
  agent: Agent,
  { url }: Endpoint,
  flags: { url?: string[]; model?: string },
): Promise<(proxyUrl: string) => AgentSetting> {
  // Credentials go only to an address that the user gave.
  const target = await chooseTarget(
    flags.url ? invocation : invocation.withoutCredentials(),
    url,
    flags.model?.trim() || undefined,
  );
  const { endpoint, model } = target;
  if (endpoint.models.length > 0 && !findModel(endpoint.models, model.id))
    invocation.terminal.note(
      `${shortAddress(url)} does not list "${model.id}". Check the name with \`llm-lens models\`.`,
    );
  await checkAgentFits(agent, target, invocation.signal);
  // Git Bash sets SHELL.
  const shell = process.platform === 'win32' && !process.env.SHELL ? 'powershell' : 'posix';
  return (proxyUrl) => settingFor(agent, target, proxyUrl, shell);
}

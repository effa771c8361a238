import * as vscode from 'vscode';
import { cancelled } from '../../core/base/failure';
import { AGENT_APIS, checkAgentFits, settingFor, type AgentSetting } from '../../core/agents/agent-setting';
import type { Agent } from '../../core/agents/agent';
import { AGENTS } from '../../core/agents/all-agents';
import { canChat } from '../../core/runtimes/endpoint';
import { joinFacts } from '../../core/text/format';
import { writeCommand, type Launch, type Shell } from '../../core/text/launch';
import type { Row } from '../../protocol/tree';
import { pickModel } from '../ask/pick';
import { asPlainText, inform } from '../base/notify';
import type { Servers } from '../servers/servers';

const TITLE = 'Record an Agent';

/** Starts a server's proxy, and hands over the setting that sends a coding agent's calls through it. */
export async function recordAgent(
  servers: Servers,
  row: Row,
  startProxy: (url: string) => Promise<string>,
): Promise<void> {
  const { agent } = await choose(
    TITLE,
    'Choose the coding agent whose calls to record',
    AGENTS.map((agent) => ({
      label: agent.name,
      description: joinFacts(
        `Set by ${agent.setBy}`,
        agent.api === 'openai' ? null : `needs the ${AGENT_APIS[agent.api].name}`,
      ),
      agent,
    })),
  );
  const target = await pickModel(servers, row, {
    title: `${TITLE}: Model for ${agent.name}`,
    whenEmpty: 'No chat model was found. Start a server that has one, or run "LLM Lens: Add Endpoint".',
    fits: ({ model }) => canChat(model),
  });
  await checkAgentFits(agent, target);
  const address = await startProxy(target.endpoint.url);
  const shell = shellHere();
  const setting = settingFor(agent, target, address, shell);
  const { run } = await choose(
    `${TITLE}: ${agent.name}`,
    `The proxy is recording at ${address}`,
    waysToUse(agent, setting, shell),
  );
  await run();
}

function waysToUse(
  agent: Agent,
  setting: AgentSetting,
  shell: Shell,
): (vscode.QuickPickItem & { run: () => Promise<void> })[] {
  const { launch, instruction, language, text } = setting;
  const written = [
    {
      label: '$(copy) Copy the Setting',
      detail: asPlainText(instruction),
      async run() {
        await vscode.env.clipboard.writeText(text);
        inform(`Copied. ${instruction}`);
      },
    },
    {
      label: '$(file) Show the Setting',
      detail: 'Opens it in an untitled document.',
      async run() {
        await vscode.window.showTextDocument(
          await vscode.workspace.openTextDocument({ language, content: `${text}\n` }),
        );
        inform(instruction);
      },
    },
  ];
  if (!launch) return written;
  const terminal = {
    label: '$(terminal) Open a Terminal',
    detail: `Types the command for you. Press Enter there to start ${agent.name}.`,
    run: () => Promise.resolve(openTerminal(agent, launch, shell)),
  };
  return [terminal, ...written];
}

function openTerminal({ name }: Agent, { variables, command }: Launch, shell: Shell): void {
  // The command is quoted for PowerShell, which Command Prompt would misread.
  const shellPath = shell === 'powershell' && !isPowerShell() ? 'powershell.exe' : undefined;
  const iconPath = new vscode.ThemeIcon('record');
  const terminal = vscode.window.createTerminal({ name, env: variables, shellPath, iconPath });
  terminal.show();
  terminal.sendText(writeCommand(command, shell), false);
}

function isPowerShell(): boolean {
  return /(pwsh|powershell)(\.exe)?$/i.test(vscode.env.shell);
}

function shellHere(): Shell {
  return isPowerShell() || (process.platform === 'win32' && !/bash\.exe$/i.test(vscode.env.shell))
    ? 'powershell'
    : 'posix';
}

async function choose<T extends vscode.QuickPickItem>(title: string, placeHolder: string, items: T[]): Promise<T> {
  const chosen = await vscode.window.showQuickPick(items, { title, placeHolder });
  if (!chosen) throw cancelled();
  return chosen;
}

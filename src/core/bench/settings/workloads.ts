import type { ToolDefinition } from '../../wire/codec';

/** What generated prompts ask the model to do. */
export interface Workload {
  description: string;
  /** Ends each prompt, and has `INVITATION_WORDS` words. */
  invitation: string;
  /** With tools the model ends its reply itself. The token limit is only a ceiling, since Ollama fails a call that it cuts. */
  tools?: ToolDefinition[];
  /** In place of the usual lengths. */
  defaults?: { inputTokens: number[]; outputTokens: number };
}

export const INVITATION_WORDS = 12;

export const WORKLOADS = {
  text: {
    description: 'the model writes until the token limit',
    // Ollama cannot be made to write to a set length, so the prompt has to ask for more than any limit.
    invitation: '\nWrite a very long story, ten chapters or more, with these words.',
  },
  'tool-call': {
    description: 'the model calls a tool, as for a coding agent; nothing is run',
    invitation: '\nCall the bash tool once, to echo a story of sixty words.',
    tools: [
      {
        name: 'bash',
        description: 'Runs a shell command.',
        parameters: { type: 'object', properties: { command: { type: 'string' } }, required: ['command'] },
      },
    ],
    // A template spends up to 200 tokens on describing the tool, and a model may reason before it calls it.
    defaults: { inputTokens: [256], outputTokens: 1024 },
  },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

export function isWorkload(name: string): name is WorkloadName {
  return Object.hasOwn(WORKLOADS, name);
}

export function workloadOf({ workload }: { workload: WorkloadName }): Workload {
  return WORKLOADS[workload];
}

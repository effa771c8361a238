import type { Command } from 'commander';
import type { OutputDelta } from '../../core/calls/call';
import { describeCall } from '../../core/calls/call-facts';
import { runCall } from '../../core/calls/run-call';
import { LensError } from '../../core/failure';
import { joinFacts } from '../../core/format';
import { Transport } from '../../core/http/transport';
import { dialectOf } from '../../core/runtimes/registry';
import { readWhole } from '../../core/typed-values';
import type { ChatMessage } from '../../core/wire/codec';
import { atMostOne, chooseTarget } from '../choose-target';
import { addTargetOptions, readFlag, type Action, type Invocation, type TargetFlags } from '../invocation';
import { EXIT } from '../terminal';

interface ChatFlags extends TargetFlags {
  system?: string;
  maxTokens?: string;
  stream: boolean;
}

export function addChat(program: Command, action: Action): void {
  addTargetOptions(program.command('chat'))
    .description('send one prompt, and show the reply with its figures')
    .argument('<prompt...>')
    .option('--system <text>', 'a system prompt')
    .option('--max-tokens <n>', 'the longest reply')
    .option('--no-stream', 'ask for the reply in one piece')
    .action(action(chat));
}

async function chat(invocation: Invocation, words: string[], flags: ChatFlags): Promise<number> {
  const { terminal, signal } = invocation;
  const prompt = words.join(' ');
  if (prompt.trim() === '') throw new LensError('usage', 'The prompt is empty. Write one after `llm-lens chat`.');
  const maxTokens = readFlag('--max-tokens', flags.maxTokens, (text) => readWhole(text, 1, 2 ** 31 - 1));
  const { access, endpoint, model, api } = await chooseTarget(
    invocation,
    atMostOne('--url', flags.url),
    atMostOne('--model', flags.model),
  );

  const messages: ChatMessage[] = [{ role: 'user', content: prompt }];
  if (flags.system) messages.unshift({ role: 'system', content: flags.system });
  let reasoningOpen = false;
  const onOutput = ({ text, reasoning }: OutputDelta): void => {
    reasoningOpen ||= reasoning !== '';
    terminal.stream(reasoning + (reasoningOpen && text ? '\n\n' : ''), 'stderr');
    reasoningOpen &&= text === '';
    terminal.stream(text);
  };
  const transport = new Transport(access);
  const request = { model, messages, stream: flags.stream, maxTokens };
  const { text, reasoning, toolCalls, call } = await runCall(transport, dialectOf(endpoint, api), request, {
    signal,
    onOutput,
  });
  transport.close();

  const simulated = endpoint.runtime === 'simulator';
  if (terminal.json || call.outputChunks > 0) {
    terminal.result({ text, reasoning, toolCalls, call, simulated }, () =>
      toolCalls.map((each) => `\n${each.name}(${each.arguments})`).join(''),
    );
  }
  if (!terminal.json && call.outputChunks > 0) terminal.note(joinFacts(describeCall(call), simulated && 'simulated'));
  if (!terminal.json && call.error) terminal.note(`llm-lens: ${call.error.message}`);
  return { ok: EXIT.done, error: EXIT.failed, cancelled: EXIT.interrupted }[call.outcome];
}

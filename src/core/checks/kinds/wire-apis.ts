import type { Failure } from '../../base/failure';
import { runtimeOf } from '../../runtimes/registry';
import type { WireApi } from '../../wire/codec';
import { fail, pass, skip } from '../check-run';
import { causeOf, isBusy, serverFailureOf, statusOf } from '../evidence';
import { GREETING } from '../prompts';
import { UPDATE_SERVER } from '../remedies';
import { CallFailed, type Check } from '../subject';

const APIS: { api: WireApi; title: string; neededBy?: string }[] = [
  { api: 'native', title: 'Ollama' },
  { api: 'openai', title: 'Chat Completions', neededBy: 'Most coding agents need Chat Completions.' },
  { api: 'responses', title: 'Responses', neededBy: 'Codex needs Responses.' },
  { api: 'anthropic', title: 'Messages', neededBy: 'Claude Code needs Messages.' },
];
/** The least that OpenAI's Responses API takes, and enough for a model that opens with tags to write a word. */
const LIMIT = 16;

/** Servers answer a route that they lack in many ways, even with 200 and a page, so only these count as a fault. */
function isBroken(failure: Failure): boolean {
  const status = statusOf(failure) ?? 0;
  return (status >= 500 && status !== 501) || ['truncated', 'timeout', 'unreachable'].includes(failure.code);
}

export const wireApis: Check = {
  name: 'wire-apis',
  title: 'Wire APIs',
  async judge({ caller, target }) {
    const own = runtimeOf(target.endpoint).dialect.api;
    const tried = [];
    for (const each of APIS.filter(({ api }) => api !== 'native' || own === api || target.dialect.api === api)) {
      const question = { ...GREETING, api: each.api, maxTokens: LIMIT, thinking: {} };
      const error = each.api === target.dialect.api ? null : serverFailureOf(await caller.send(question));
      if (error && isBusy(error)) return skip(causeOf(error), 'Check again when it is idle.');
      // The server as a whole may have gone.
      if (error && isBroken(error) && serverFailureOf(await caller.send(GREETING))) throw new CallFailed(error);
      tried.push({ ...each, error });
    }
    const titles = (apis: typeof APIS): string => apis.map(({ title }) => title).join(', ');
    const answering = tried.filter(({ error }) => !error);
    const absent = tried.filter(({ error }) => error && !isBroken(error));
    const broken = tried.flatMap(({ title, error }) => (error && isBroken(error) ? `${title}: ${causeOf(error)}` : []));
    const evidence = [
      `These answer: ${titles(answering)}.`,
      ...(absent.length > 0 ? [`These do not: ${titles(absent)}.`] : []),
      ...broken,
    ].join(' ');
    const needs = absent.map(({ neededBy }) => neededBy).join(' ');
    if (broken.length > 0) return fail('server', evidence, UPDATE_SERVER);
    if (!answering.some(({ neededBy }) => neededBy)) return fail('server', evidence, `${needs} ${UPDATE_SERVER}`);
    return { ...pass(evidence), remedy: needs || null };
  },
};

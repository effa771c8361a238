// An OpenAI server with an able model, whose faults can be turned on one by one.
import { setTimeout as sleep } from 'node:timers/promises';
import { delta, DONE, fakeServer, reply, sse, stream, usage, type Handler } from './fake-server';

export interface Faults {
  delivery?: 'whole' | 'one-chunk' | 'buffered' | 'refused';
  counts?: 'none' | 'too-low';
  limit?: 'ignored' | 'doubled' | 'called-stop';
  stop?: 'ignored' | 'kept';
  thinking?: 'can-stop' | 'always' | 'endless' | 'ignores-off';
  /** `dropped` leaves them out of the prompt. */
  tools?: 'dropped' | 'refused' | 'unsupported';
  lacksTemplate?: boolean;
  /** What comes back when tools are offered: a text, or fields that replace the call's. */
  call?: string | { id?: null; name?: string; arguments?: string };
  /** The finish reason of a tool call. */
  callReason?: string;
  /** What it does with a system message that is not the first, and with a tool's nested parameters. */
  lateSystem?: 'refused' | 'dropped';
  nested?: 'refused' | 'dropped';
  /** It is a vLLM that caches whole blocks. With `saysCacheIsOn`, its metrics tell that and the size of a block. */
  vllm?: { block: number; saysCacheIsOn?: boolean; context?: number };
  results?: 'dropped' | 'unread';
  /** What comes back when a schema is given. */
  json?: string;
  cache?: 'off' | 'unreported' | 'off-unreported' | 'reported-as-0';
  /** The time to read a token that is not in the cache. */
  readMs?: number;
  /** It keeps only the last words of a prompt, or refuses it. */
  context?: { words: number; refuses?: boolean };
  forgets?: boolean;
  slots?: 'queue' | 'refuse';
  /** Answers in place of the server, if it returns a handler. */
  intercept?: (body) => Handler | false | undefined;
}

const STORY = Array.from({ length: 60 }, (_, place) => ` w${place}x`);
const TOKEN_MS = 2;
const wordsOf = (text: string): string[] => text.match(/ ?\S+/g) ?? [];

export async function faultyServer(faults: Faults = {}) {
  let [cached, busy, queue] = [[] as string[], 0, Promise.resolve() as Promise<unknown>];

  const answer: Handler = async (response, request) => {
    const { body } = request;
    const prompt = promptOf(body, faults);
    const shared = faults.cache?.startsWith('off') ? 0 : prompt.findIndex((word, place) => word !== cached[place]);
    const block = faults.vllm?.block ?? 1;
    const cachedTokens = Math.floor((shared === -1 ? prompt.length : shared) / block) * block;
    cached = prompt;
    await sleep((prompt.length - cachedTokens) * (faults.readMs ?? 0));

    const { deltas, reason } = write(body, prompt.join(' '), faults);
    const details = { prompt_tokens_details: { cached_tokens: faults.cache === 'reported-as-0' ? 0 : cachedTokens } };
    const written = faults.counts === 'too-low' ? 1 : deltas.length;
    const counts = usage(prompt.length, written, faults.cache?.endsWith('unreported') ? {} : details);
    const ending = [delta({}, reason), ...(faults.counts === 'none' ? [] : [counts]), DONE];
    const joined = { ...deltas.at(-1), content: deltas.map(({ content = '' }) => content).join('') };
    if (faults.delivery === 'whole' || !body.stream) {
      const whole = {
        ...JSON.parse(counts.slice('data:'.length)),
        choices: [{ message: joined, finish_reason: reason }],
      };
      return reply(200, whole)(response, request);
    }
    if (faults.delivery === 'one-chunk') return stream([delta(joined), ...ending])(response, request);
    if (faults.delivery === 'buffered')
      return stream([400, [...deltas.map((each) => delta(each)), ...ending].join('')])(response, request);
    return stream([...deltas.flatMap((each) => [delta(each), TOKEN_MS]), ...ending])(response, request);
  };

  const chat: Handler = async (response, request) => {
    const handler = faults.intercept?.(request.body) || refusalOf(request.body, busy, faults) || answer;
    busy++;
    const answered = (faults.slots === 'queue' ? queue : Promise.resolve()).then(() => handler(response, request));
    await (queue = answered);
    busy--;
  };
  if (faults.vllm) return fakeServer({ ...vllmRoutes(faults.vllm), '/v1/chat/completions': chat });
  return fakeServer(
    { '/v1/models': { object: 'list', data: [{ id: 'm', owned_by: 'llamacpp' }] }, '/v1/chat/completions': chat },
    { headers: { server: 'llama.cpp' } },
  );
}

function vllmRoutes({ block, saysCacheIsOn, context = 32_768 }: Faults['vllm']) {
  const labels = `block_size="${block}",enable_prefix_caching="${saysCacheIsOn ? 'True' : 'False'}",mamba_block_size="1"`;
  return {
    '/v1/models': { object: 'list', data: [{ id: 'm', owned_by: 'vllm', max_model_len: context }] },
    ...(saysCacheIsOn !== undefined && { '/metrics': `vllm:cache_config_info{${labels}} 1.0\n` }),
  };
}

const isLateSystem = ({ role }, place: number): boolean => role === 'system' && place > 0;

function refusalOf(body, busy: number, faults: Faults): Handler | false {
  const refuse = (status: number, message: string) => reply(status, { error: { message } });
  if (faults.delivery === 'refused' && body.stream) return refuse(400, 'streaming is not supported');
  if (faults.tools === 'refused' && body.tools) return refuse(500, 'tools param requires --jinja flag');
  if (faults.tools === 'unsupported' && body.tools) return refuse(400, 'm does not support tools');
  if (faults.lateSystem === 'refused' && body.messages.some(isLateSystem))
    return refuse(500, 'System message must be at the beginning.');
  if (faults.nested === 'refused' && JSON.stringify(body.tools ?? '').includes('anyOf'))
    return refuse(400, 'failed to parse grammar');
  if (faults.slots === 'refuse' && busy > 0) return refuse(429, 'too many requests');
  const isOver = faults.context?.refuses && promptOf(body, {}).length > faults.context.words;
  return isOver && refuse(400, 'the request exceeds the available context size');
}

function promptOf({ messages, tools, chat_template_kwargs }, faults: Faults): string[] {
  const shown = messages
    .filter((message, place) => !isLateSystem(message, place) || faults.lateSystem !== 'dropped')
    .filter(({ role }) => role !== 'tool' || faults.results !== 'dropped');
  const keep = (key: string, value: unknown) => (key === 'items' && faults.nested === 'dropped' ? undefined : value);
  const texts = [
    faults.lacksTemplate ? '' : '<start>',
    tools && faults.tools !== 'dropped' ? JSON.stringify(tools, keep, 1) : '',
    ...shown.map(({ content }) => content),
    chat_template_kwargs?.enable_thinking === false && faults.thinking !== 'always' ? '<think> </think>' : '',
  ];
  return (texts.join(' ').match(/\w+|\S/g) ?? []).slice(-(faults.context?.words ?? Infinity));
}

function write(body, prompt: string, faults: Faults) {
  const isOff = faults.thinking === 'can-stop' && prompt.endsWith('think >');
  const thoughts = faults.thinking && !isOff ? (faults.thinking === 'endless' ? 1000 : 5) : 0;
  const said = reactTo(body, prompt, faults);
  let deltas: { content?: string; reasoning_content?: string; tool_calls?: object[] }[] = [
    ...Array.from({ length: thoughts }, () => ({ reasoning_content: ' hm' })),
    ...(typeof said === 'string' ? wordsOf(said).map((content) => ({ content })) : [{ tool_calls: [said] }]),
  ];
  const stopAt =
    faults.stop === 'ignored' ? -1 : deltas.findIndex(({ content }) => body.stop?.includes(content?.trim() ?? 0));
  if (stopAt !== -1) deltas = deltas.slice(0, stopAt + (faults.stop === 'kept' ? 1 : 0));
  const limit = faults.limit === 'ignored' ? Infinity : body.max_tokens * (faults.limit === 'doubled' ? 2 : 1);
  const isCut = deltas.length > limit && faults.limit !== 'called-stop';
  return {
    deltas: deltas.slice(0, limit),
    reason: isCut ? 'length' : typeof said === 'string' ? 'stop' : (faults.callReason ?? 'tool_calls'),
  };
}

function reactTo({ messages, response_format }, prompt: string, { call, json, results, forgets }: Faults) {
  const recalled = (pattern: RegExp, fails: boolean) => `It is ${(!fails && pattern.exec(prompt)?.[1]) || 'unknown'}.`;
  if (response_format) return json ?? '{"bright": true, "shade": "azure"}';
  if (messages.at(-1).role === 'tool') return recalled(/password is (\w+)/, results === 'unread');
  if (prompt.includes('name of the ship')) return recalled(/ship is named (\w+)/, forgets);
  if (!prompt.includes('Use the bash tool')) return STORY.join('');
  if (typeof call === 'string') return call;
  if (!prompt.includes('Runs a shell command')) return 'I cannot do that.';
  const { id = 'c1', ...rest } = call ?? {};
  return { index: 0, id, function: { name: 'bash', arguments: '{"command":"ls"}', ...rest } };
}

export const streamsError = (message: string): Handler => stream([sse({ error: { message } })]);

import { openSession } from '../../src/core/history/open-session';
import { describeNoFinding } from '../../src/core/sessions/session-facts';
import { scratchFolder } from './cleanup';
import { openHistory } from './history';

/** The session of the last of these calls, with all that it tells the user as `text`. */
export async function sessionOf(records) {
  const { history, add } = await openHistory(scratchFolder(), { saves: false });
  await add(...records);
  const session = openSession(history.store, records.at(-1).sessionId);
  const told = [...session.findings, session.compaction ?? []].flat().map(({ text, remedy }) => `${text} ${remedy}`);
  const noFinding = session.findings.length === 0 ? describeNoFinding(session) : '';
  return { ...session, text: [noFinding, ...told, ...session.notes].filter(Boolean).join('\n') };
}

/** About 300 tokens of description, and a schema. */
export function toolNamed(name: string) {
  const description =
    `Use ${name} to work on the files of the project, and say why you need it before you call it. `.repeat(13);
  const properties = { path: { type: 'string', description: 'The path of the file, from the root of the project' } };
  return { type: 'function', function: { name, description, parameters: { type: 'object', properties } } };
}

/**
 * Builds requests as an agent with modes does. Each mode has its own system prompt and examples, the files come between
 * the history and the question, and a reminder is added to the question only while it is the last.
 */
export function agentWithModes() {
  const exchange = (question: string, answer: string) => [
    { role: 'user', content: question },
    { role: 'assistant', content: answer },
  ];
  const openings = {
    code: [
      { role: 'system', content: `You write code. ${'Show each change as an old and a new block. '.repeat(20)}` },
      ...exchange('Rename the function.', 'Here is the change.'),
      ...exchange('That was an example. Forget its files.', 'I will.'),
    ],
    ask: [{ role: 'system', content: 'You explain code, and change none of it.' }],
  };
  const history = [];
  return {
    messagesFor: (mode: keyof typeof openings, question: string) => [
      ...openings[mode],
      ...history,
      ...exchange('This is parser.py:\ndef parse(text): return text.split()', 'I have read it.'),
      { role: 'user', content: `${question}\n\nRemember the rules of ${mode} mode.` },
    ],
    remember: (question: string, answer: string) => history.push(...exchange(question, answer)),
  };
}

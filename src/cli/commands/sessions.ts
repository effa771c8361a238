import type { Command } from 'commander';
import { LensError } from '../../core/base/failure';
import { MAX_HISTORY } from '../../core/base/limits';
import { writeExport } from '../../core/base/write-file';
import { renderSession, sessionFormatOf } from '../../core/report/export-session';
import type { Session, SessionCall } from '../../core/sessions/session';
import { describeFindings } from '../../core/sessions/describe-findings';
import { describeNoFinding, titleOf } from '../../core/sessions/session-facts';
import type { SessionSummary } from '../../core/store/session-queries';
import {
  countOf,
  formatCount,
  formatDuration,
  formatMs,
  joinFacts,
  localTime,
  shortAddress,
} from '../../core/text/format';
import { alignTable, tabulate } from '../../core/text/table';
import { readWhole } from '../../core/text/typed-values';
import { collect, readFlag, type Action, type Invocation } from '../invocation';
import { openStore } from '../open-store';
import { checkOutputFiles, overwriteOption, unlessReport, type OutputFlags } from '../output-files';
import { EXIT, oneLine } from '../terminal';
import { filterOf } from './history';

const NOTHING = "No session was recorded in that time. `llm-lens proxy` records an agent's calls.";
const DEFAULT_LIMIT = 100;

interface SessionFlags extends OutputFlags {
  since?: string;
  limit?: string;
}

export function addSessions(program: Command, action: Action): void {
  program
    .command('sessions')
    .description('list the conversations that passed through the proxy, or show what slowed one')
    .argument('[id]', "a session's id, or its start")
    .option('--since <time>', 'such as 5m, 24h or 7d (default: all)')
    .option('--limit <n>', `how many to list (default: ${DEFAULT_LIMIT})`)
    .option('--out <file>', 'write the session as .html, or as a Mooncake trace in .jsonl (repeatable)', collect)
    .addOption(overwriteOption())
    .action(
      action((invocation, id: string | undefined, flags: SessionFlags) =>
        id === undefined ? list(invocation, flags) : show(invocation, id, flags),
      ),
    );
}

async function list(invocation: Invocation, flags: SessionFlags): Promise<number> {
  if (flags.out)
    throw new LensError('usage', '--out writes one session. Give its id: `llm-lens sessions ID --out FILE`.');
  const { since } = filterOf({ since: flags.since, benchmarks: false });
  const limit = readFlag('--limit', flags.limit, (text) => readWhole(text, 1, MAX_HISTORY.calls)) ?? DEFAULT_LIMIT;
  const { listSessions } = await import('../../core/history/open-session');
  const found = listSessions(await openStore(invocation), since, limit + 1);
  const sessions = found.slice(0, limit);
  const table = tabulate<SessionSummary>(
    '',
    [
      ['Session', ({ id }) => id, 'text'],
      ['Started', ({ startedAt }) => localTime(new Date(startedAt).toISOString()), 'text'],
      ['Client and model', (session) => oneLine(titleOf(session)), 'text'],
      ['Calls', ({ calls }) => formatCount(calls)],
      ['Length', ({ startedAt, endedAt }) => formatDuration(endedAt - startedAt)],
      ['Findings', describeFindings, 'text'],
    ],
    sessions,
  );
  invocation.terminal.result({ sessions }, () => (sessions.length === 0 ? NOTHING : alignTable(table)));
  if (found.length > limit) invocation.terminal.note(`These are the latest ${limit}. Raise --limit for more.`);
  return EXIT.done;
}

async function show(invocation: Invocation, id: string, flags: SessionFlags): Promise<number> {
  const { out = [] } = flags;
  out.forEach(sessionFormatOf);
  const { openSession } = await import('../../core/history/open-session');
  const session = openSession(await openStore(invocation), id);
  await checkOutputFiles(flags, async (start, file) => {
    if (sessionFormatOf(file) === 'html') return unlessReport(start);
    return (await renderSession(session, file, __dirname)).startsWith(start) ? null : 'is not a trace of this session';
  });
  for (const file of out) await writeExport(file, await renderSession(session, file, __dirname));
  invocation.terminal.result({ sessions: [session] }, () =>
    out.length > 0 ? `Saved session ${session.id} to ${out.join(' and ')}.` : describeSession(session),
  );
  return EXIT.done;
}

function describeSession(session: Session): string {
  const { id, url, calls, startedAt, endedAt, findings, compaction, notes, timeline } = session;
  const heading = joinFacts(
    id,
    titleOf(session),
    shortAddress(url),
    countOf(calls, 'call'),
    formatDuration(endedAt - startedAt),
  );
  const told = [...findings, ...(compaction ? [compaction] : [])].map(
    ({ cause, text, remedy }) => `${cause}: ${oneLine(text)}\n  ${remedy}`,
  );
  const readingMs = ({ phases }: SessionCall): number | undefined => phases.find(({ name }) => name === 'prefill')?.ms;
  const table = tabulate<SessionCall>(
    '',
    [
      ['At', (call) => formatDuration(call.startedAt - startedAt)],
      ['Tokens in', (call) => formatCount(call.inputTokens)],
      ['Context', (call) => formatCount(call.contextLength)],
      ['Cached', (call) => formatCount(call.cachedTokens)],
      ['Tokens out', (call) => formatCount(call.outputTokens)],
      ['Reading', (call) => formatMs(readingMs(call))],
      ['E2E', (call) => formatMs(call.e2eMs)],
      ['Note', (call) => joinFacts(call.outcome !== 'ok' && call.outcome, call.purpose, call.promptCause), 'text'],
    ],
    timeline,
  );
  const noFinding = findings.length === 0 && describeNoFinding(session);
  return [oneLine(heading), noFinding, ...told, notes.join('\n'), alignTable(table)].filter(Boolean).join('\n\n');
}

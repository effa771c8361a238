// Kills the CLI, or fails its write, at each point where it changes the disk, and opens what was stored before.
import assert from 'node:assert/strict';
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import initSqlJs from 'sql.js';
import { projectRoot } from '../../scripts/rig/processes';
import { sweepTemporaries } from '../../src/core/base/temporary-files';
import { earlierRows } from '../../src/core/bench/saved/replies/earlier-replies';
import { RunArchive } from '../../src/core/bench/saved/run-archive';
import { ChatArchive } from '../../src/core/chat/chat-archive';
import { History } from '../../src/core/history/history';
import { HistoryWriter } from '../../src/core/intake/history-writer';
import { batch } from '../support/batch';
import { scratchFolder } from '../support/cleanup';
import { cli } from '../support/cli';

const PRELOAD = `--import ${pathToFileURL(path.join(projectRoot, 'test', 'support', 'disk-fault.mjs'))}`;
const EARLIER = 'an earlier export';

/** Reads all that is stored in a copy of the set-up, and throws if any of it is damaged. */
async function stored(folder: string, wasKilled = false) {
  const data = path.join(folder, 'data');
  const [runs, chats] = [new RunArchive(data), new ChatArchive(data)];
  const [runList, chatList] = [await runs.list(), await chats.list()];
  const problems = [...runList.problems, ...chatList.problems];
  const historyWriter = new HistoryWriter(data, { saves: true, savesContent: false, collector: null }, assert.fail);
  const history = new History(await initSqlJs(), historyWriter, (problem) => {
    // The line that was being added may be torn. Each earlier call is still looked for.
    if (!wasKilled || !/has a damaged line/.test(problem)) problems.push(problem);
  });
  await history.sync();
  const opened = await Promise.all(chatList.chats.map(({ id }) => chats.open(id)));
  assert.deepEqual([problems, opened.filter(({ damagedTurns }) => damagedTurns > 0)], [[], []]);
  const answered: string[] = [];
  for await (const { id, ok } of earlierRows(path.join(folder, 'replies.jsonl'))) if (ok) answered.push(id);
  return {
    runs: await Promise.all(runList.runs.map(({ id }) => runs.open(id))),
    chats: opened.map(({ conversation }) => conversation),
    calls: [...history.store.all({ since: 0, withBenchmarks: true })],
    retention: await historyWriter.folder.retention(),
    answered,
    out: readFileSync(path.join(folder, 'out.csv'), 'utf8'),
  };
}

type Stored = Awaited<ReturnType<typeof stored>>;

interface Case {
  /** "@" stands for the folder. */
  args: (url: string) => string[];
  input?: string;
  /** What it is asked to delete, and so may be missing. */
  deletes?: 'runs' | 'calls';
  isDone(now: Stored, before: Stored): boolean;
}

const exported = ({ out }: Stored) => out !== EARLIER;
const bench = (url: string) => ['bench', '--url', url, '--warmup', '0', '--dataset', '@prompts.txt'];
const CASES: Record<string, Case> = {
  chat: {
    args: (url) => ['chat', '--interactive', '--url', url],
    input: 'One\nTwo\n',
    isDone: ({ chats }) => chats.some(({ turns }) => turns.length === 4),
  },
  'bench --out': {
    args: (url) => [...bench(url), '--out', '@out.csv', '--overwrite'],
    isDone: (now, before) => exported(now) && now.runs.filter(({ partial }) => !partial).length > before.runs.length,
  },
  'bench --resume': {
    args: (url) => [...bench(url), '--replies', '@replies.jsonl', '--resume', '--no-save', '--no-history'],
    isDone: ({ answered }) => answered.join() === '1,2,3',
  },
  'history keep': {
    args: () => ['history', 'keep', '--days', '400'],
    isDone: ({ retention }) => retention.days === 400,
  },
  'history clear': {
    args: () => ['history', 'clear', '--yes'],
    deletes: 'calls',
    isDone: ({ calls }) => calls.length === 0,
  },
  'history export': { args: () => ['history', 'export', '@out.csv', '--overwrite'], isDone: exported },
  'query --out': { args: () => ['query', 'SELECT * FROM calls', '--out', '@out.csv', '--overwrite'], isDone: exported },
  'runs delete': { args: () => ['runs', 'delete', 'last'], deletes: 'runs', isDone: ({ runs }) => runs.length === 0 },
};

async function setUp() {
  const made = await batch(3);
  const { args, data, folder, server, failAt, takeSent } = made;
  failAt('p2');
  await cli(args);
  await cli(['chat', '--interactive', '--url', server.url, '--data-dir', data], {}, 'Hi\n');
  await cli(['history', 'keep', '--days', '300', '--data-dir', data]);
  writeFileSync(path.join(folder, 'out.csv'), EARLIER);
  takeSent();
  const before = await stored(folder);
  assert.deepEqual([before.runs.length, before.chats.length, before.calls.length], [1, 1, 4]);
  return { ...made, before };
}

function assertKept(now: Stored, before: Stored, { deletes }: Case) {
  for (const kind of ['runs', 'chats', 'calls'] as const) {
    for (const item of before[kind]) {
      const found = [...now[kind]].find(({ id }) => id === item.id);
      if (found || deletes !== kind) assert.deepEqual(found, item);
    }
  }
  assert.ok(before.answered.every((id) => now.answered.includes(id)));
  assert.ok([300, 400].includes(now.retention.days));
  // Each export here has a header and a row for each of three or four calls.
  if (exported(now)) assert.match(now.out, /^\ufeff(.*\r\n){4,5}$/);
}

describe('a fault at each point where the disk is changed', () => {
  for (const [name, scenario] of Object.entries(CASES)) {
    it(`costs nothing that was stored before ${name}`, async () => {
      const { folder: original, server, before } = await setUp();

      /** Returns false once the command has fewer operations than `nth`. */
      const tryFault = async (mode: string, nth: number) => {
        const folder = scratchFolder();
        cpSync(original, folder, { recursive: true });
        const args = [...scenario.args(server.url), '--data-dir', '@data'];
        const report = path.join(folder, 'fault');
        const { status, stderr } = await cli(
          args.map((arg) => arg.replace(/^@(.*)/, (_, file) => path.join(folder, file))),
          { NODE_OPTIONS: PRELOAD, DISK_FAULT: `${mode}:${nth}`, DISK_FAULT_REPORT: report },
          scenario.input,
        );
        const operation = existsSync(report) && readFileSync(report, 'utf8');
        try {
          const now = await stored(folder, mode === 'kill');
          assertKept(now, before, scenario);
          if (!operation) assert.equal(status, 0);
          if (status === 0) assert.ok(scenario.isDone(now, before), 'status 0 without its work done');
          else if (mode === 'fail') assert.match(stderr, /the disk is full/);

          // What a kill leaves goes with the next write to that folder, as does what could not be removed.
          const temporaries = () => readdirSync(folder, { recursive: true }).filter((file) => /\.tmp$/.test(`${file}`));
          if (mode === 'kill' || operation === 'rm')
            for (const file of temporaries()) await sweepTemporaries(path.dirname(path.join(folder, `${file}`)));
          assert.deepEqual(temporaries(), []);
        } catch (error) {
          throw new Error(`${mode} at operation ${nth} (${operation}): ${error.message}\n${stderr}`, { cause: error });
        }
        return operation !== false;
      };

      const outcomes = await Promise.allSettled(
        ['kill', 'fail'].map(async (mode) => {
          let nth = 1;
          while (await tryFault(mode, nth)) nth++;
          assert.ok(nth > 2, 'the faults must reach the command');
        }),
      );
      for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    });
  }
});

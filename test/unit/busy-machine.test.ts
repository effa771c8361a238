import assert from 'node:assert/strict';
import fc from 'fast-check';
import { cpuMsBetween, parseProcStat, parsePsTimes, readCpuTimes } from '../../src/core/base/cpu-times';
import { BusyMachineWatch } from '../../src/core/discovery/busy-machine';
import { findOtherPrograms } from '../../src/core/discovery/other-programs';

const PORT = 8080;
const OWN_PID = 99;

/** A process with the cores that it used during one second, and the port that it listens on. */
type Running = [pid: number, parentPid: number, command: string, cores: number, port?: number];

function judge(running: Running[], cores = 2) {
  const times = (at: number) => ({
    at,
    processes: new Map(
      running.map(([pid, parentPid, command, used]) => [
        pid,
        { pid, parentPid, name: command.split(' ')[0], cpuMs: 60_000 + used * at },
      ]),
    ),
  });
  return findOtherPrograms(times(0), times(1000), {
    processes: running.map(([pid, parentPid, command]) => ({
      pid,
      parentPid,
      program: command.split(' ')[0],
      command,
    })),
    listeners: running.flatMap(([pid, , , , port]) => (port ? [{ pid, host: '127.0.0.1', port }] : [])),
    port: PORT,
    ownPid: OWN_PID,
    cores,
  });
}

const COMPILER: Running = [50, 1, 'rustc main.rs', 1];

describe('other programs on the machine of a server', () => {
  const busy: Record<string, Running[]> = {
    'beside a server that we know': [[10, 1, 'llama-server -m x', 1, PORT]],
    'beside one that we do not': [[10, 1, 'node server.js', 1, PORT]],
    "beside another user's, whose sockets are hidden": [
      [10, 1, 'ollama serve', 0],
      [11, 10, 'runner', 1],
    ],
    'beside one behind a gateway': [
      [10, 1, 'nginx', 0, PORT],
      [11, 1, 'llama-server', 1, 8081],
    ],
  };
  for (const [name, server] of Object.entries(busy)) {
    it(`are found ${name}`, () =>
      assert.deepEqual(judge([...server, COMPILER]), { otherCores: 1, cores: 2, programs: ['rustc'] }));
  }

  it('include a second model server, which the first does not call', () => {
    const found = judge([
      [10, 1, 'llama-server', 1, PORT],
      [11, 1, 'vllm serve', 1, 8000],
    ]);
    assert.deepEqual(found.programs, ['vllm']);
  });

  const quiet: Record<string, Running[]> = {
    "the server's children": [
      [10, 1, 'ollama serve', 0, PORT],
      [11, 10, 'sh', 0],
      [12, 11, 'runner', 2],
    ],
    'LLM Lens and its workers': [
      [10, 1, 'llama-server', 0.2, PORT],
      [OWN_PID, 1, 'node cli.js', 0.6],
      [100, OWN_PID, 'python', 0.6],
      [101, 1, 'node cli.js worker-engine', 0.6],
    ],
    "the kernel's threads": [
      [10, 1, 'llama-server', 1, PORT],
      [2, 0, 'kthreadd', 0],
      [3, 2, 'kswapd0', 1],
    ],
    'what an unknown server may pass its calls to': [
      [10, 1, 'node relay.js', 0, PORT],
      [11, 1, 'python engine.py', 2, 9000],
    ],
    'programs beside a tunnel to another machine': [
      [10, 1, 'ssh -L 8080:gpu:8080', 0, PORT],
      [11, 1, 'ollama serve', 1, 11434],
      COMPILER,
    ],
    'programs beside a gateway whose local server is idle': [
      [10, 1, 'nginx', 0, PORT],
      [11, 1, 'ollama serve', 0, 11434],
      [50, 1, 'rustc', 2],
    ],
    'programs that leave the machine half idle': [[10, 1, 'llama-server', 0.1, PORT], COMPILER],
  };
  for (const [name, running] of Object.entries(quiet)) it(`are not ${name}`, () => assert.equal(judge(running), null));

  it('are not looked for when the server is elsewhere', async () => {
    assert.equal(await new BusyMachineWatch('http://192.0.2.1:8080').read(), null);
  });
});

describe('processor times', () => {
  it('are read from /proc whatever the name of a process', () => {
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(...'a) (1\n') }), fc.nat(), fc.nat(), (name, own, children) => {
        const line = `7 (${name}) S 3 7 7 0 -1 0 0 0 0 0 ${own} 1 ${children} 2 20 0 1 0 5\n`;
        assert.deepEqual(parseProcStat(line), { pid: 7, parentPid: 3, name, cpuMs: (own + children + 3) * 10 });
      }),
    );
  });

  it("are read from macOS's ps", () => {
    assert.deepEqual(parsePsTimes('  412     1 131:07.25 LM Studio\n'), [
      { pid: 412, parentPid: 1, name: 'LM Studio', cpuMs: 7_867_250 },
    ]);
  });

  it('leave out what a child had used before it ended', () => {
    const entry = (pid: number, cpuMs: number) => [pid, { pid, parentPid: 1, name: '', cpuMs }] as const;
    const before = { at: 0, processes: new Map([entry(1, 10), entry(2, 5000)]) };
    const after = { at: 1000, processes: new Map([entry(1, 5210)]) };
    assert.equal(
      cpuMsBetween(before, after, () => true),
      200,
    );
  });

  it("agree with Node's own count, where the system tells them", async () => {
    const { user, system } = process.cpuUsage();
    const own = (await readCpuTimes())?.processes.get(process.pid);
    if (process.platform === 'win32') assert.equal(own, undefined);
    else assert.ok(own.parentPid === process.ppid && own.cpuMs >= (user + system) / 1000 - 50);
  });
});

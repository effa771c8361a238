import type { Command } from 'commander';
import { parseAddress } from '../../core/http/address';
import { DIAGNOSIS_STEPS, diagnose, type DiagnosisStep } from '../../core/models/diagnose';
import { atMostOne, findServers } from '../choose-target';
import { addTargetOptions, type Action, type TargetFlags } from '../invocation';
import { EXIT } from '../terminal';

const MARKS = { ok: 'ok', failed: 'FAILED', skipped: '–' };

export function addDoctor(program: Command, action: Action): void {
  addTargetOptions(program.command('doctor'))
    .description('find the step at which a server cannot be reached, and its remedy')
    .option('--token', 'also ask for one token, which may load a model; --model implies it')
    .action(
      action(async (invocation, flags: TargetFlags & { token?: true }) => {
        const { terminal, signal } = invocation;
        const typed = atMostOne('--url', flags.url);
        const given = typed === undefined ? undefined : parseAddress(typed);
        const url = given && !given.hostOnly ? given.url : (await findServers(invocation, typed))[0].url;
        const model = atMostOne('--model', flags.model) ?? (flags.token && '');
        const line = ({ step, status, message }: DiagnosisStep): string =>
          `${MARKS[status].padEnd(8)}${DIAGNOSIS_STEPS[step].padEnd(16)}${message}\n`;
        terminal.stream(`${url}\n`);
        const checks = await diagnose(invocation.accessTo(url, given !== undefined), {
          signal,
          model,
          onCheck: (check) => terminal.stream(line(check)),
        });
        const ok = checks.every(({ status }) => status !== 'failed');
        if (terminal.json) terminal.result({ url, ok, checks }, () => '');
        return ok ? EXIT.done : EXIT.failed;
      }),
    );
}

import path from 'node:path';
import { orElse } from './log';

const TOOL_TIMEOUT_MS = 5000;

/** Empty if the program fails. */
export async function toolOutput(program: string, args: string[]): Promise<string> {
  const { execFile } = await import('node:child_process');
  return new Promise<string>((resolve, reject) => {
    // Windows would look for the program in the working folder first.
    const cwd = path.parse(process.execPath).root;
    execFile(
      program,
      args,
      { cwd, timeout: TOOL_TIMEOUT_MS, killSignal: 'SIGKILL', windowsHide: true },
      (error, stdout) => (error ? reject(new Error(error.message)) : resolve(stdout)),
    );
  }).catch(orElse('', `Running ${path.basename(program)}`, 'debug'));
}

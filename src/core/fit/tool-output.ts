import path from 'node:path';
import { orElse } from '../base/log';

const TOOL_TIMEOUT_MS = 5000;

/** Empty if the program fails. */
export async function toolOutput(program: string, args: string[]): Promise<string> {
  const { execFile } = await import('node:child_process');
  return new Promise<string>((resolve, reject) => {
    execFile(program, args, { timeout: TOOL_TIMEOUT_MS, killSignal: 'SIGKILL', windowsHide: true }, (error, stdout) =>
      error ? reject(new Error(error.message)) : resolve(stdout),
    );
  }).catch(orElse('', `Running ${path.basename(program)}`, 'debug'));
}

// Usage: in-wine.ts FOLDER... Runs tests on Node for Windows. They are compiled here, as the installed esbuild is Linux's.
import path from 'node:path';
import { runScript } from './rig/processes';
import { bundleTests } from './rig/test-bundle';
import { testFilesIn } from './rig/test-files';
import { asWindowsPath, runInWine } from './rig/wine';

/** Wine 8 lacks the socket option for the delay of TCP keep-alive, so that Node's own `fetch` could not connect. */
const WITHOUT_KEEP_ALIVE = "process.binding('tcp_wrap').TCP.prototype.setKeepAlive = () => 0;";

runScript(async () => {
  const files = testFilesIn(...process.argv.slice(2));
  const suite = await bundleTests('wine', files, { preamble: WITHOUT_KEEP_ALIVE, pathOf: asWindowsPath });
  const { LLM_LENS_TALLY = path.join(path.dirname(suite), 'tally.json') } = process.env;
  // As on Windows itself, the tests that need namespaces are skipped: they also use Linux's mounts and processes.
  const env = { LLM_LENS_TALLY: asWindowsPath(LLM_LENS_TALLY), LLM_LENS_PRIVATE_NETWORK: '' };
  process.exit(await runInWine(['--enable-source-maps', asWindowsPath(suite), ...files], env));
});

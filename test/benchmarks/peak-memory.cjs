// Preloaded into a client, this prints its peak memory in bytes and its CPU time in µs as the last line of stderr.
exports.peakMemory = () => {
  // On Linux, maxRSS starts from the size of the process that spawned this one.
  const status =
    process.platform === 'linux' ? process.getBuiltinModule('fs').readFileSync('/proc/self/status', 'utf8') : '';
  return 1024 * (/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS);
};

if (module.isPreloading) {
  process.on('exit', () => {
    const { user, system } = process.cpuUsage();
    process.stderr.write(`\n${exports.peakMemory()} ${user + system}`);
  });
}

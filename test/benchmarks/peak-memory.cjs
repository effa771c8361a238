// Preloaded into a client, to print its peak memory in bytes as the last line of stderr.
process.on('exit', () => process.stderr.write(`\n${process.resourceUsage().maxRSS * 1024}`));

// Preloaded into a forked process, this answers each message with its peak memory in bytes and its CPU time in ms.
const { peakMemory } = require('./peak-memory.cjs');

process.on('message', () => {
  const { user, system } = process.cpuUsage();
  process.send({ peakBytes: peakMemory(), cpuMs: (user + system) / 1000 });
});

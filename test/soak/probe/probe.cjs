// Runs beside LLM Lens in the extension host, and tells the soak what that process holds.
const { createServer } = require('node:http');

require('node:v8').setFlagsFromString('--expose-gc');
const collectGarbage = require('node:vm').runInNewContext('gc');

const server = createServer((_request, response) => {
  collectGarbage();
  const report = process.report.getReport();
  const handles = [report, ...report.workers].flatMap(({ libuv }) => libuv);
  const held = {
    pid: process.pid,
    sockets: handles.filter(({ type }) => type === 'tcp').length,
    timers: process.getActiveResourcesInfo().filter((type) => type === 'Timeout').length,
    workers: report.workers.length,
    hostHeapMB: Math.round(process.memoryUsage().heapUsed / 1e6),
    residentMB: Math.round(process.memoryUsage().rss / 1e6),
  };
  response.setHeader('connection', 'close').end(JSON.stringify(held));
});
// After a reload, the old host may still have the port.
const listen = () => server.listen(Number(process.env.LLM_LENS_PROBE_PORT), '127.0.0.1');
exports.activate = () => void (server.on('error', () => setTimeout(listen, 200)), listen());
exports.deactivate = () => void server.close();

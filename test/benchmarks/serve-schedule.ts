// The schedule server as a process of its own. Prints its port, and ends when its parent closes stdin.
import { startScheduleServer } from './schedule-server';

void startScheduleServer(JSON.parse(process.argv[2])).then(({ port }) => console.log(port));
process.stdin.resume().on('end', () => process.exit());

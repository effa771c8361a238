import { describeCall } from '../calls/call-facts';
import { joinFacts } from '../text/format';
import { describeMarks } from './proxy-marks';
import { timesOf, type CallRecord } from './record';

export function describeRecord(record: CallRecord): string {
  const times = timesOf(record);
  const isLogged = record.source === 'log';
  // A log does not tell reasoning from the answer.
  const firstAnswerMs = isLogged ? times.ttftMs : record.firstAnswerMs;
  const figures = describeCall({ ...record, ...times, firstAnswerMs, server: record });
  return joinFacts(
    figures,
    isLogged && figures !== '' && "from the server's log, by its clock",
    isLogged && record.clockErrorMs === null && 'at this time or earlier',
    ...describeMarks(record),
  );
}

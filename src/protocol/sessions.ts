import * as v from 'valibot';
import type { SessionsView } from '../core/history/open-session';
import { callKey } from './history';
import { takes } from './requests';

export const SESSIONS_REQUESTS = {
  /** The host answers with an update now, and again whenever history changes. Null follows the latest session. */
  follow: takes({ selected: v.nullable(v.string()) }),
  showCall: takes({ call: callKey }),
  showChange: takes({ call: callKey }),
  replay: takes({ session: v.string() }),
  save: takes({ session: v.string(), format: v.picklist(['html', 'trace']) }),
  recordAgent: takes({}),
};

export type ToSessions =
  | ({ type: 'sessions' } & SessionsView)
  /** Selects a session, as when it is opened from a notification. */
  | { type: 'show'; selected: string };

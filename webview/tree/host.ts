import type { FromTree, Row, ToTree, TreeCommand } from '../../src/protocol/tree';
import { connectToHost } from '../shared/host';

export const host = connectToHost<FromTree, ToTree, { collapsed: string[] }>();

export function runCommand(command: TreeCommand, row: Row = {}): void {
  host.send({ type: 'command', command, row });
}

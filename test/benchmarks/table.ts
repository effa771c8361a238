export const row = (...cells: unknown[]) => console.log(`| ${cells.join(' | ')} |`);
export const header = (...cells: string[]) => (console.log(), row(...cells), row(...cells.map(() => '---')));

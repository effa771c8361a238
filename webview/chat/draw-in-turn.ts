// With many streams, one is drawn in each frame, and none that is out of view. Their text waits meanwhile.

const waiting = new Map<Element, () => void>();
let scheduled = false;

export function drawInTurn(element: Element, draw: () => void): void {
  if (!waiting.has(element)) waiting.set(element, draw);
  if (!scheduled) requestAnimationFrame(drawNext);
  scheduled = true;
}

export function withdraw(element: Element): void {
  waiting.delete(element);
}

function drawNext(): void {
  const [element, draw] = [...waiting].find(([each]) => each.checkVisibility({ contentVisibilityAuto: true })) ?? [];
  if (element) waiting.delete(element);
  draw?.();
  scheduled = waiting.size > 0;
  if (scheduled) requestAnimationFrame(drawNext);
}

// The mouse, fingers and keys on the screen, as actions of the scope.

const TAP = 6; // pixels that a finger may slip
const AXES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export function attachPointers(canvas, scope) {
  const down = new Map(); // where each pointer last was
  let moved = 0;
  const placeOf = (event) => ({ x: event.offsetX, y: event.offsetY });
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    down.set(event.pointerId, placeOf(event));
    moved = down.size > 1 ? Infinity : 0;
  };
  canvas.onpointermove = (event) => {
    const [was, now] = [down.get(event.pointerId), placeOf(event)];
    if (event.pointerType === "mouse") scope.hover(now);
    if (!was || (moved = Math.max(moved, distance(was, now))) < TAP) return;
    down.set(event.pointerId, now);
    const other = [...down.values()].find((place) => place !== now);
    if (other) scope.zoom(distance(now, other) / distance(was, other), other);
    else scope.drag(now.x - was.x, now.y - was.y);
  };
  canvas.onpointerup = (event) => {
    if (down.delete(event.pointerId) && moved < TAP)
      scope.pick(placeOf(event), event.pointerType !== "mouse");
  };
  canvas.onpointercancel = (event) => down.delete(event.pointerId);
  canvas.onpointerleave = () => scope.hover(null);
  canvas.onwheel = (event) => {
    event.preventDefault();
    if (event.deltaY) scope.zoom(event.deltaY < 0 ? 1.25 : 0.8, placeOf(event));
  };
}

const distance = (one, other) => Math.hypot(one.x - other.x, one.y - other.y) || 1;

export function attachKeys(canvas, scope) {
  const actions = {
    "+": () => scope.zoom(2),
    "=": () => scope.zoom(2),
    "-": () => scope.zoom(0.5),
    PageUp: () => scope.turn(-0.5),
    PageDown: () => scope.turn(0.5),
    Home: () => scope.turn(-Infinity),
    End: () => scope.pause(false),
    " ": () => scope.pause(!scope.isPaused),
  };
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in AXES) scope.nudge(...AXES[event.key].map((way) => way * (event.shiftKey ? 10 : 1)));
    else if (event.key in actions) actions[event.key]();
    else return;
    event.preventDefault();
  };
}

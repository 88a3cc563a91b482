// Dragging and zooming.

/** A small diagram is not blown up further than this. */
const LARGEST_FIT = 1.3;
/** A press that moves no further than this is a click. */
const CLICK_SLACK = 4;

export class Camera {
  private size = { width: 0, height: 0 };
  private view = { x: 0, y: 0, scale: 1 };
  /** Until the user moves it, it keeps the whole diagram in sight. */
  private isFitted = true;

  constructor(
    private readonly canvas: SVGSVGElement,
    private readonly drawing: SVGGElement,
  ) {
    new ResizeObserver(() => this.frame(this.size.width, this.size.height)).observe(canvas);
    canvas.addEventListener("wheel", (event) => this.zoom(event), { passive: false });
    canvas.addEventListener("pointerdown", (event) => this.drag(event));
  }

  /** Takes note of the size of a new diagram. */
  frame(width: number, height: number): void {
    this.size = { width, height };
    if (this.isFitted) {
      this.fit();
    }
  }

  fit(): void {
    const { width, height } = this.canvas.getBoundingClientRect();
    const scale = Math.min(LARGEST_FIT, width / (this.size.width || 1), height / (this.size.height || 1));
    this.move((width - scale * this.size.width) / 2, (height - scale * this.size.height) / 2, scale);
    this.isFitted = true;
  }

  private move(x: number, y: number, scale: number): void {
    this.view = { x, y, scale };
    this.isFitted = false;
    this.drawing.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
  }

  /** What is under the pointer stays there. */
  private zoom(event: WheelEvent): void {
    event.preventDefault();
    const { left, top } = this.canvas.getBoundingClientRect();
    const [x, y] = [event.clientX - left, event.clientY - top];
    const scale = Math.min(4, Math.max(0.02, this.view.scale * Math.exp(-event.deltaY / 500)));
    const factor = scale / this.view.scale;
    this.move(x - (x - this.view.x) * factor, y - (y - this.view.y) * factor, scale);
  }

  private drag(press: PointerEvent): void {
    const start = this.view;
    const pressed = new AbortController();
    const follow = (event: PointerEvent): void => {
      const [right, down] = [event.clientX - press.clientX, event.clientY - press.clientY];
      if (this.canvas.hasPointerCapture(press.pointerId) || Math.hypot(right, down) > CLICK_SLACK) {
        // The capture also keeps the release from being a click on what was pressed.
        this.canvas.setPointerCapture(press.pointerId);
        this.move(start.x + right, start.y + down, start.scale);
      }
    };
    window.addEventListener("pointermove", follow, { signal: pressed.signal });
    window.addEventListener("pointerup", () => pressed.abort(), { signal: pressed.signal });
  }
}

// The diagram's view: it lays out and draws what the extension sends, and reports clicks.

import type { Diagram, FromView, ToView } from "../messages";
import { Camera } from "./camera";
import { draw } from "./draw";
import { layOut, visiblePart } from "./layout";

declare function acquireVsCodeApi(): { postMessage(message: FromView): void };

const extension = acquireVsCodeApi();
const drawing = element("drawing", SVGGElement);
const canvas = element("canvas", SVGSVGElement);
const camera = new Camera(canvas, drawing);
const inputs = element("inputs", HTMLInputElement);
const equations = element("equations", HTMLInputElement);
const notes = element("notes", HTMLElement);
let latest: Diagram | undefined;

function element<T>(id: string, type: new () => T): T {
  const found = document.getElementById(id);
  if (!(found instanceof type)) {
    throw new Error(`The page has no "${id}".`);
  }
  return found;
}

function showNotice(notice: string): void {
  notes.textContent = notice;
  drawing.classList.add("stale");
}

async function show(diagram: Diagram): Promise<void> {
  latest = diagram;
  const shown = visiblePart(diagram, { inputs: inputs.checked, equations: equations.checked });
  try {
    const layout = await layOut(shown, canvas.getBoundingClientRect());
    if (diagram === latest) {
      element("name", HTMLElement).textContent = diagram.name;
      element("summary", HTMLElement).textContent = diagram.summary;
      notes.textContent = diagram.notes.join("\n");
      drawing.replaceChildren(...draw(shown, layout, (message) => extension.postMessage(message)));
      drawing.classList.remove("stale");
      camera.frame(layout.width ?? 0, layout.height ?? 0);
    }
  } catch (error) {
    showNotice(`The diagram could not be laid out: ${String(error)}`);
  }
}

window.addEventListener("message", ({ data }: MessageEvent<ToView>) => {
  if ("diagram" in data) {
    void show(data.diagram);
  } else {
    showNotice(data.notice);
  }
});
for (const option of [inputs, equations]) {
  option.addEventListener("change", () => void (latest && show(latest)));
}
element("fit", HTMLElement).addEventListener("click", () => camera.fit());
extension.postMessage({ kind: "ready" });

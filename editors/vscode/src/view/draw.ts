// Makes SVG elements of a laid-out diagram. Text from the model only ever becomes text nodes.

import type { ElkExtendedEdge, ElkNode, ElkPoint, ElkPort } from "elkjs/lib/elk.bundled.js";
import type { Diagram, FromView, Location, Node, Wire } from "../messages";
import { HEADER } from "./layout";

const CORNER_RADIUS = 6;

type Send = (message: FromView) => void;

/** The wires and nodes inside one laid-out node, or inside the whole diagram. */
export function draw(diagram: Diagram, layout: ElkNode, send: Send): SVGElement[] {
  const wires = (layout.edges ?? []).flatMap((edge) => {
    const wire = diagram.wires[Number(edge.id)];
    return wire ? [clickable(drawWire(wire, edge), wire.location, send)] : [];
  });
  const nodes = (layout.children ?? []).flatMap((shape) => {
    const node = diagram.nodes.find((node) => node.id === shape.id);
    if (!node) {
      return [];
    }
    const parts = node.kind === "object" ? drawBox(diagram, node, shape, send) : drawLeaf(node, shape);
    const attributes = { class: `node ${node.kind} ${node.mark ?? ""}`, "data-id": node.id, transform: moved(shape) };
    const title = svg(
      "title",
      {},
      [node.kind === "object" ? node.id : node.label, node.detail].filter(Boolean).join(": "),
    );
    return [clickable(svg("g", attributes, title, ...parts), node.location, send)];
  });
  return [...wires, ...nodes];
}

function drawLeaf(node: Node, { width = 0, height = 0 }: ElkNode): SVGElement[] {
  const rx = node.kind === "equation" ? 3 : height / 2;
  return [svg("rect", { class: "body", width, height, rx }), svg("text", { x: width / 2, y: height / 2 }, node.label)];
}

function drawBox(diagram: Diagram, node: Node, shape: ElkNode, send: Send): SVGElement[] {
  const { width = 0, height = 0 } = shape;
  const sign = svg("path", { d: node.expanded ? "M4 8h8" : "M4 8h8M8 4v8" });
  const label = `${node.expanded ? "Collapse" : "Expand"} ${node.label}`;
  const place = { class: "toggle", "aria-label": label, transform: moved({ x: width - 23, y: 10 - HEADER }) };
  const toggle = svg("g", place, svg("title", {}, label), svg("rect", { width: 16, height: 16, rx: 3 }), sign);
  onActivate(toggle, () => send({ kind: "toggle", id: node.id }));
  return [
    svg("rect", {
      class: node.expanded ? "body expanded" : "body",
      y: -HEADER,
      width,
      height: HEADER + height,
      rx: CORNER_RADIUS,
    }),
    svg("line", { class: "rule", x1: 0, x2: width }),
    svg("text", { class: "name", x: 9, y: 12 - HEADER }, node.label),
    svg("text", { class: "class", x: 9, y: 27 - HEADER }, node.detail),
    toggle,
    ...draw(diagram, shape, send),
    ...(shape.ports ?? []).map((port) => drawPort(node, port, width)),
  ];
}

/** Inside an expanded box the wire goes on, so the label stands above it. */
function drawPort(node: Node, shape: ElkPort, boxWidth: number): SVGElement {
  const port = node.ports.find((port) => port.id === shape.id);
  const { x = 0, width = 0 } = shape;
  const side = x > boxWidth / 2 ? "east" : "west";
  const place = { x: side === "east" ? -4 : width + 4, y: width / 2 - (node.expanded ? 8 : 0) };
  const parts = [svg("rect", { width, height: width, rx: 1.5 }), svg("text", place, port?.label ?? "")];
  return svg("g", { class: `port ${side} ${port?.mark ?? ""}`, transform: moved(shape) }, ...parts);
}

function drawWire(wire: Wire, edge: ElkExtendedEdge): SVGElement {
  const points = (edge.sections ?? []).flatMap((run) => [run.startPoint, ...(run.bendPoints ?? []), run.endPoint]);
  const d = rounded(points);
  const parts = [svg("title", {}, wire.label), svg("path", { class: "reach", d }), svg("path", { class: "line", d })];
  const [before, end] = points.slice(-2);
  if (wire.kind !== "plain" && before && end) {
    const angle = (Math.atan2(end.y - before.y, end.x - before.x) * 180) / Math.PI;
    parts.push(svg("path", { class: "arrow", d: "M0 0L-7 -3.2V3.2Z", transform: `${moved(end)} rotate(${angle})` }));
  }
  return svg("g", { class: `wire ${wire.kind} ${wire.mark ?? ""}` }, ...parts);
}

/** A path through some points, with its corners rounded. */
function rounded(points: ElkPoint[]): string {
  const near = (corner: ElkPoint, other: ElkPoint): string => {
    const share = Math.min(0.5, CORNER_RADIUS / Math.hypot(other.x - corner.x, other.y - corner.y));
    return `${corner.x + share * (other.x - corner.x)} ${corner.y + share * (other.y - corner.y)}`;
  };
  const step = (point: ElkPoint, at: number): string => {
    const [before, after, here] = [points[at - 1], points[at + 1], `${point.x} ${point.y}`];
    return before && after ? `L${near(point, before)}Q${here} ${near(point, after)}` : `${before ? "L" : "M"}${here}`;
  };
  return points.map(step).join("");
}

function clickable(element: SVGElement, location: Location | null, send: Send): SVGElement {
  if (location) {
    onActivate(element, () => send({ kind: "reveal", location }));
  }
  return element;
}

/** By a click or by the keyboard, and for the innermost element only. */
function onActivate(element: SVGElement, action: () => void): void {
  const activate = (event: Event): void => {
    event.stopPropagation();
    action();
  };
  element.setAttribute("tabindex", "0");
  element.addEventListener("click", activate);
  element.addEventListener("keydown", (event) => {
    if (event.key === "Enter") {
      activate(event);
    }
  });
}

function moved({ x = 0, y = 0 }: Partial<ElkPoint>): string {
  return `translate(${x} ${y})`;
}

function svg(
  tag: string,
  attributes: Record<string, string | number>,
  ...children: (SVGElement | string)[]
): SVGElement {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, String(value));
  }
  element.append(...children);
  return element;
}

// Sizes the parts of a diagram, and has the Eclipse Layout Kernel place them in layers.

import ELK, { type ElkNode, type LayoutOptions } from "elkjs/lib/elk.bundled.js";
import type { Diagram, Node, Port, Wire } from "../messages";

/** The height of the strip that holds an object's name and class. To the layout it is a label above the box. */
export const HEADER = 36;
const PORT_SIZE = 7;
const PORT_PITCH = 18;
/** A diagram that is shrunk no more than this reads as well as any. */
const LEGIBLE = 0.8;

const SPACING: LayoutOptions = {
  "elk.spacing.labelNode": "0",
  "elk.spacing.nodeNode": "22",
  "elk.spacing.edgeNode": "12",
  "elk.spacing.edgeEdge": "9",
  "elk.spacing.portPort": `${PORT_PITCH - PORT_SIZE}`,
  "elk.layered.spacing.nodeNodeBetweenLayers": "26",
  "elk.layered.spacing.edgeNodeBetweenLayers": "13",
  "elk.layered.spacing.edgeEdgeBetweenLayers": "9",
  "elk.layered.nodePlacement.strategy": "NETWORK_SIMPLEX",
};

const elk = new ELK();
const ruler = document.createElement("canvas").getContext("2d");

/** The diagram less what the user has switched off, and less the ports and junctions that this leaves idle. */
export function visiblePart(diagram: Diagram, shows: { inputs: boolean; equations: boolean }): Diagram {
  const isHidden = ({ kind, mark }: Node | Wire): boolean =>
    mark !== "faulty" && ((kind === "input" && !shows.inputs) || (kind === "equation" && !shows.equations));
  const hidden = new Set(diagram.nodes.filter(isHidden).map((node) => node.id));
  const wires = diagram.wires.filter((wire) => !isHidden(wire) && !hidden.has(wire.from) && !hidden.has(wire.to));
  const wired = new Set(wires.flatMap((wire) => [wire.from, wire.to]));
  const nodes = diagram.nodes
    .filter((node) => !hidden.has(node.id) && (node.kind !== "junction" || wired.has(node.id)))
    .map((node) => ({ ...node, ports: node.ports.filter((port) => wired.has(port.id) || port.mark === "faulty") }));
  return { ...diagram, nodes, wires };
}

/** From left to right, unless from top to bottom fits the room much better. An edge's id is the position of its wire. */
export async function layOut(diagram: Diagram, room: { width: number; height: number }): Promise<ElkNode> {
  const scale = ({ width = 1, height = 1 }: ElkNode): number => Math.min(1, room.width / width, room.height / height);
  const across = await layOutTowards("RIGHT", diagram);
  if (scale(across) >= LEGIBLE) {
    return across;
  }
  const down = await layOutTowards("DOWN", diagram);
  return scale(down) * LEGIBLE > scale(across) ? down : across;
}

function layOutTowards(direction: string, diagram: Diagram): Promise<ElkNode> {
  const layoutOptions = {
    ...SPACING,
    "elk.algorithm": "layered",
    "elk.direction": direction,
    "elk.padding": padding(16, 16),
  };
  const root: ElkNode = { id: "#", layoutOptions, children: [], edges: [] };
  const shapes = new Map<string | null, ElkNode>([[null, root]]);
  for (const node of diagram.nodes) {
    const shape = node.kind === "object" ? box(node, diagram.wires) : leaf(node);
    shapes.set(node.id, shape);
    shapes.get(node.parent)?.children?.push(shape);
  }
  diagram.wires.forEach((wire, position) => {
    shapes.get(wire.parent)?.edges?.push({ id: `${position}`, sources: [wire.from], targets: [wire.to] });
  });
  return elk.layout(root);
}

function leaf(node: Node): ElkNode {
  if (node.kind === "junction") {
    return { id: node.id, width: PORT_SIZE, height: PORT_SIZE };
  }
  const width =
    node.kind === "equation" ? measure(node.label, "11px", "--vscode-editor-font-family") : measure(node.label);
  return { id: node.id, width: Math.max(30, width + 22), height: 24 };
}

function box(node: Node, wires: Wire[]): ElkNode {
  const east = node.ports.filter((port) => facesEast(port, node, wires));
  const west = node.ports.filter((port) => !east.includes(port));
  const widest = (ports: Port[]): number => Math.max(0, ...ports.map((port) => measure(port.label, "11px")));
  const title = Math.max(measure(node.label, "bold 13px"), measure(node.detail, "11px")) + 42;
  const width = Math.max(title, widest(west) + widest(east) + 32);
  const height = 8 + PORT_PITCH * Math.max(west.length, east.length);
  const layoutOptions = {
    ...SPACING,
    "elk.portConstraints": "FIXED_SIDE",
    "elk.portAlignment.default": "CENTER",

    "elk.padding": padding(widest(west) + 16, widest(east) + 16),
    "elk.nodeSize.constraints": node.expanded ? "MINIMUM_SIZE" : "[]",
    "elk.nodeSize.minimum": `(${width},${height})`,
  };
  const ports = node.ports.map((port) => ({
    id: port.id,
    width: PORT_SIZE,
    height: PORT_SIZE,
    layoutOptions: {
      "elk.port.side": east.includes(port) ? "EAST" : "WEST",
      "elk.port.borderOffset": `${-PORT_SIZE / 2}`,
    },
  }));
  const header = {
    text: node.label,
    width,
    height: HEADER,
    layoutOptions: { "elk.nodeLabels.placement": "OUTSIDE V_TOP H_CENTER" },
  };
  return { id: node.id, width, height, layoutOptions, labels: [header], ports, children: [], edges: [] };
}

/** Values leave a box on the right. The wires outside it decide, and those inside if there are none. */
function facesEast(port: Port, node: Node, wires: Wire[]): boolean {
  const own = wires.filter((wire) => wire.from === port.id || wire.to === port.id);
  const outside = own.filter((wire) => wire.parent !== node.id);
  return outside.length > 0 ? outside.some((wire) => wire.from === port.id) : own.some((wire) => wire.to === port.id);
}

function padding(left: number, right: number): string {
  return `[top=16,left=${left},bottom=16,right=${right}]`;
}

function measure(text: string, style = "12px", family = "--vscode-font-family"): number {
  if (!ruler) {
    return 8 * text.length;
  }
  ruler.font = `${style} ${getComputedStyle(document.body).getPropertyValue(family)}`;
  return Math.ceil(ruler.measureText(text).width);
}

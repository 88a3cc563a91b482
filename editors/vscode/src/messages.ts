// What passes between the server, the extension and the diagram's view.

/** The answer to `cdl/diagram`. */
export interface Diagram {
  name: string;
  summary: string;
  /** What is wrong, or left out. */
  notes: string[];
  /** Each after its parent. */
  nodes: Node[];
  wires: Wire[];
}

export interface Node {
  id: string;
  parent: string | null;
  kind: "object" | "variable" | "input" | "state" | "equation" | "junction";
  label: string;
  /** The class of an object, or the role of a variable. */
  detail: string;
  ports: Port[];
  /** `null` for what has no inside. */
  expanded: boolean | null;
  mark: Mark;
  location: Location | null;
}

export interface Port {
  id: string;
  label: string;
  mark: Mark;
}

export interface Wire {
  /** Each the id of a node or a port. */
  from: string;
  to: string;
  parent: string | null;
  label: string;
  kind: "causal" | "input" | "plain";
  mark: Mark;
  location: Location | null;
}

export type Mark = "loop" | "cut" | "faulty" | null;

export interface Location {
  uri: string;
  range: Record<"start" | "end", { line: number; character: number }>;
}

/** With a notice in place of a diagram, the last one stays in sight. */
export type ToView = { diagram: Diagram } | { notice: string };

export type FromView = { kind: "ready" } | { kind: "toggle"; id: string } | { kind: "reveal"; location: Location };

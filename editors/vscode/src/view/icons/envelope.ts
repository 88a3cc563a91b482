// The icons of the libraries for the sky, glazing, zones and the parts of a building.

import { weather } from "./buildings";
import type { Icon } from "./strokes";
import { arrow, box, circle, inline, leads, repeated, ripple, rising } from "./strokes";

const SUN = circle(-20, -20, 5);
const GROUND = `M-26 22H26${repeated(6, (at) => `M${9 * at - 20} 22l-5 6`)}`;
const COURSES = repeated(5, (row) => `M-9 ${10 * row - 25}h18${row % 2 ? "m-9 0v10" : ""}`);
const PANES = `${box(5, 48, -6)}${box(5, 48, 6)}`;

export const sky: Record<string, Icon> = {
  perez_sky: {
    pins: { light: [-30, 0], sky: [30, 0] },
    body: "M-24 14a24 26 0 0 1 48 0z",
    lines: leads(20),
    detail: `${circle(7, -1, 8)}M-23 9H23`,
    warm: circle(7, -1, 4),
  },
  sunlit_plane: { ...weather.tilted_surface, pins: { sky: [-30, 0], irradiance: [30, 0] }, solid: circle(14, 14, 3) },
  window_shade: {
    pins: { sky: [-30, 0], lit: [30, 0] },
    body: box(6, 28, 12, 8),
    lines: "M-30 0H-22M15 0H30M12 -24V-6",
    detail: "M-15 -20L9 8",
    solid: box(20, 4, 2, -12),
    warm: circle(-19, -24, 5),
  },
  building_site: {
    ...weather.weather,
    pins: { port: [30, 0], air: [-30, 0], sky: [0, -30] },
    lines: `M12 0H30M-30 0H-21${GROUND}`,
  },
};

export const glazing: Record<string, Icon> = {
  pane_optics: { body: PANES, detail: `${arrow(-26, -14, 26, 8)}${arrow(-9, -7, -25, 2)}` },
  glazing_unit: inline("a", "b", { size: [60, 60], body: PANES, lines: `${leads(9)}M-4 -21h8M-4 21h8` }),
};

export const zones: Record<string, Icon> = {
  thermal_zone: {
    size: [80, 80],
    pins: { faces: [-40, 0], outside: [0, -40], air: [40, 0] },
    body: box(60, 56),
    lines: "M-40 0H-30M8 0H40M0 -40V-28",
    detail: `${box(36, 32)}M-30 -28l12 12M30 -28l-12 12M-30 28l12 -12M30 28l-12 -12`,
    solid: circle(5, 0, 3),
  },
  inner_face: inline("surface", "inside", {
    size: [60, 60],
    body: box(6, 48, -12),
    lines: "M-30 0H-15M20 0H30",
    detail: `${rising(-2, 18, 6)}${ripple(4, -10, 3, 5)}${ripple(4, 10, 3, 5)}`,
  }),
  outer_face: inline("outside", "surface", {
    size: [60, 60],
    body: box(6, 48, 12),
    lines: "M-30 0H-22M15 0H30",
    detail: `${arrow(-13, -15, 5, -4)}${ripple(-18, 10, 4, 5)}${ripple(-18, 18, 4, 5)}`,
    warm: SUN,
  }),
};

function upright(first: string, second: string, icon: Icon = {}): Icon {
  return inline(first, second, { size: [60, 60], body: box(18, 50), lines: leads(9), detail: COURSES, ...icon });
}

export const buildings: Record<string, Icon> = {
  wall_core: upright("a", "b", { detail: "M-9 0H9", solid: repeated(3, (at) => circle(9 * at - 9, 0, 2.5)) }),
  outer_wall: upright("outside", "inside", { warm: SUN }),
  inner_wall: upright("a", "b", { lines: `${leads(9)}M-22 -25H22M-22 25H22` }),
  backed_wall: upright("back", "inside", { solid: box(5, 50, -12) }),
  ground_floor: {
    pins: { outside: [-30, 0], inside: [30, 0] },
    body: box(44, 14, 0, 15),
    lines: `M-30 0H-26V22M30 0H0V8${GROUND}`,
    detail: "M-22 15H22",
  },
  outer_window: upright("outside", "inside", {
    body: PANES,
    lines: `${leads(9)}M-11 -25H11M-11 25H11`,
    detail: arrow(-14, -16, 24, 16),
    warm: SUN,
  }),
};

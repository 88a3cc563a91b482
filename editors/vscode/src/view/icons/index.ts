// Finds the icon of a class, and draws it.

import type { Placement } from "../../protocol";
import { svg } from "../dom";
import { oriented, upright } from "../geometry";
import { air, thermal, water, weather } from "./buildings";
import { buildings, glazing, sky, zones } from "./envelope";
import { bond, electrical, mechanical } from "./machines";
import { coils, constructions, ducts, heatPumps, hydronics, liquids, loads, solar } from "./plant";
import { control, integrators, stdio } from "./signals";
import { type Icon, rounded } from "./strokes";

export type { Icon };

/** An icon, and the domain whose colour it has. */
export interface Symbol extends Icon {
  domain: string | null;
}

/** With the domain of each. */
const LIBRARIES: [string, Record<string, Icon>, string][] = [
  ["thermal", thermal, "thermal"],
  ["weather", weather, "air"],
  ["water", water, "water"],
  ["air", air, "air"],
  ["hydronics", hydronics, "water"],
  ["heat_pumps", heatPumps, "water"],
  ["solar", solar, "water"],
  ["liquids", liquids, "water"],
  ["coils", coils, "air"],
  ["ducts", ducts, "air"],
  ["constructions", constructions, "thermal"],
  ["loads", loads, "thermal"],
  ["sky", sky, "air"],
  ["glazing", glazing, "thermal"],
  ["zones", zones, "thermal"],
  ["buildings", buildings, "thermal"],
  ["electrical", electrical, "electrical"],
  ["mechanical", mechanical, "mechanical"],
  ["bond", bond, "bond"],
  ["control", control, "signal"],
  ["integrators", integrators, "signal"],
  ["stdio", stdio, "signal"],
];

export const LIBRARY_ICONS = new Map<string, Symbol>(
  LIBRARIES.flatMap(([library, icons, domain]) =>
    Object.entries(icons).map(([name, icon]): [string, Symbol] => [`${library}.${name}`, { ...icon, domain }]),
  ),
);

/** What a class with no icon has in the palette. */
export const PLAIN: Symbol = {
  domain: null,
  body: rounded(44, 36, 4),
  lines: "M-30 0H-22M22 0H30",
  detail: "M-22 -7H22",
};

/** A user's own is the data of a path, which can only ever be the `d` of one. */
export function findIcon(name: string | null | undefined): Symbol | undefined {
  const isPath = name && /^[Mm][-+.,\d\sMLHVCSQTAZEmlhvcsqtaze]+$/.test(name);
  return isPath ? { domain: null, body: rounded(60, 60, 5), lines: name } : LIBRARY_ICONS.get(name ?? "");
}

export function drawIcon(icon: Icon, place: Placement = upright({ x: 0, y: 0 })): SVGElement[] {
  const path = (style: string, d: string | undefined): SVGElement | false =>
    Boolean(d) && svg("path", { class: style, d });
  const art = svg(
    "g",
    { transform: `rotate(${place.turned}) scale(${place.mirrored && !icon.isGraph ? -1 : 1} 1)` },
    path("backing", icon.body),
    path("outline", icon.body),
    path("warm", icon.warm),
    path("detail", icon.detail),
    path("stroke", icon.lines),
    path("solid", icon.solid),
  );
  const letters = (icon.text ?? []).map(([text, x, y]) =>
    svg("text", { class: "letters", ...oriented({ x, y }, place) }, text),
  );
  return [art, ...letters];
}

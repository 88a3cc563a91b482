// The colour of a port goes by the name of its type.

const LIBRARY = new Map([
  ["heat_port", "thermal"],
  ["zone_port", "thermal"],
  ["site_port", "air"],
  ["water_port", "water"],
  ["liquid_port", "water"],
  ["air_port", "air"],
  ["opening_port", "air"],
  ["pin", "electrical"],
  ["flange", "mechanical"],
  ["shaft", "mechanical"],
  ["bond_port", "bond"],
]);
const OTHERS = 3;

/** The CSS class for a type of port, or with `null` for a signal. */
export function colourOf(type: string | null): string {
  if (type === null) {
    return "signal";
  }
  const sum = new TextEncoder().encode(type).reduce((total, byte) => total + byte, 0);
  return LIBRARY.get(type) ?? `other${sum % OTHERS}`;
}

/** Its name in the legend. */
export function nameOf(type: string | null): string {
  return type === null ? "signal" : (LIBRARY.get(type) ?? (type || "port"));
}

//! The named units and the prefixes.
//!
//! Customary units have their conventional values: the international foot and pound, the US gallon, and the
//! International Table Btu. The calorie is the thermochemical one, and the year the Julian one.

use std::sync::LazyLock;

use std::f64::consts::PI;

use super::measure::Measure;

/// What a name stands for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Meaning {
    pub measure: Measure,
    /// How many of this unit its zero lies above absolute zero.
    pub offset: f64,
}

/// A whole name comes before a reading with a prefix, so `min` is a minute and `Pa` a pascal.
pub(super) fn look_up(name: &str) -> Option<Meaning> {
    if let Some(&(_, measure, offset)) = TEMPERATURE_SCALES.iter().find(|(names, ..)| names.contains(&name)) {
        return Some(Meaning { measure, offset });
    }
    let with_prefix = |&(prefix, factor): &(&str, f64)| Some(find(METRIC, name.strip_prefix(prefix)?)?.scaled(factor));
    let measure =
        find(METRIC, name).or_else(|| find(OTHERS, name)).or_else(|| PREFIXES.iter().find_map(with_prefix))?;
    Some(Meaning { measure, offset: 0.0 })
}

/// The main name of each unit, and the usual prefixed ones.
pub(super) fn names() -> impl Iterator<Item = &'static str> {
    let scales = TEMPERATURE_SCALES.iter().map(|(names, ..)| names[0]);
    METRIC.iter().chain(OTHERS).map(|(names, _)| names[0]).chain(scales).chain(USUAL_WITH_PREFIX.iter().copied())
}

/// The name of a step on a temperature scale, which has no offset.
pub(super) fn difference_name(scale: Measure) -> &'static str {
    if scale.is_same_as(KELVIN) { "K" } else { "delta_degF" }
}

/// Whether a name is that of a difference of temperatures.
pub(super) fn is_difference(name: &str) -> bool {
    name.starts_with("delta_") || name.starts_with('Δ')
}

/// Every name that differs from this one in letter case alone, with any prefix that engineers use.
pub(super) fn in_any_case(name: &str) -> impl Iterator<Item = String> {
    let metric = METRIC.iter().flat_map(|(names, _)| names.iter());
    let prefixed =
        metric.flat_map(|own| ["", "G", "M", "k", "h", "c", "m", "u", "n"].map(|prefix| format!("{prefix}{own}")));
    names().map(str::to_owned).chain(prefixed).filter(move |known| known.eq_ignore_ascii_case(name))
}

/// The names that are spelled out, each with its symbol.
pub(super) fn words() -> impl Iterator<Item = (&'static str, &'static str)> {
    let is_word = |name: &&str| name.len() >= 5 && name.bytes().all(|letter| letter.is_ascii_lowercase());
    names().filter(is_word).map(|name| (name, name)).chain(WORDS.iter().copied().filter(move |(word, _)| is_word(word)))
}

/// The one name that an engineer would give a product of units, if there is one.
pub(super) fn short_name(measure: Measure) -> Option<(&'static str, Measure)> {
    const NAMES: &[&str] = &["W", "J", "N", "Pa", "V", "A", "Ohm", "C", "F", "H", "s", "m", "kg", "K", "kW", "kJ"];
    static NAMED: LazyLock<Vec<(&str, Measure)>> =
        LazyLock::new(|| NAMES.iter().filter_map(|&name| Some((name, look_up(name)?.measure))).collect());
    NAMED.iter().copied().find(|(_, named)| named.is_same_as(measure))
}

/// The symbol of a unit whose name is spelled out, in either case and number: `W` for `Watts`.
pub(crate) fn symbol_of_word(word: &str) -> Option<&'static str> {
    let word = word.to_lowercase();
    WORDS.iter().find(|(known, _)| word == *known || word.strip_suffix('s') == Some(known)).map(|(_, symbol)| *symbol)
}

fn find(table: &[Row], name: &str) -> Option<Measure> {
    table.iter().find(|(names, _)| names.contains(&name)).map(|(_, measure)| *measure)
}

/// The spellings of a unit, the main one first, and its size.
type Row = (&'static [&'static str], Measure);

/// The coherent unit with these exponents of m, kg, s and A.
const fn mksa(metre: i8, kilogram: i8, second: i8, ampere: i8) -> Measure {
    Measure::si([metre, kilogram, second, ampere, 0, 0, 0])
}

const METRE: Measure = mksa(1, 0, 0, 0);
const KILOGRAM: Measure = mksa(0, 1, 0, 0);
pub(super) const SECOND: Measure = mksa(0, 0, 1, 0);
const KELVIN: Measure = Measure::si([0, 0, 0, 0, 1, 0, 0]);
const CANDELA: Measure = Measure::si([0, 0, 0, 0, 0, 0, 1]);
const AREA: Measure = mksa(2, 0, 0, 0);
const VOLUME: Measure = mksa(3, 0, 0, 0);
const SPEED: Measure = mksa(1, 0, -1, 0);
const VOLUME_FLOW: Measure = mksa(3, 0, -1, 0);
const HERTZ: Measure = mksa(0, 0, -1, 0);
const NEWTON: Measure = mksa(1, 1, -2, 0);
const PASCAL: Measure = mksa(-1, 1, -2, 0);
const JOULE: Measure = mksa(2, 1, -2, 0);
const WATT: Measure = mksa(2, 1, -3, 0);
const COULOMB: Measure = mksa(0, 0, 1, 1);
const LUX: Measure = Measure::si([-2, 0, 0, 0, 0, 0, 1]);
const RANKINE: Measure = KELVIN.scaled(5.0 / 9.0);
const THERMAL_INSULANCE: Measure = Measure::si([0, -1, 3, 0, 1, 0, 0]);

// In SI units.
const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
const INCH: f64 = 0.0254;
const FOOT: f64 = 0.3048;
const MILE: f64 = 1609.344;
const CUBIC_FOOT: f64 = FOOT * FOOT * FOOT;
const GALLON: f64 = 231.0 * INCH * INCH * INCH;
const POUND: f64 = 0.453_592_37;
const GRAVITY: f64 = 9.806_65;
const POUND_FORCE: f64 = POUND * GRAVITY;
const PSI: f64 = POUND_FORCE / (INCH * INCH);
const BTU: f64 = 1_055.055_852_62;
const ATMOSPHERE: f64 = 101_325.0;
const METRE_OF_WATER: f64 = 1000.0 * GRAVITY;
const METRE_OF_MERCURY: f64 = 13_595.1 * GRAVITY;

/// The units that take a prefix.
const METRIC: &[Row] = &[
    (&["m"], METRE),
    (&["g"], KILOGRAM.scaled(1e-3)),
    (&["s"], SECOND),
    (&["A"], mksa(0, 0, 0, 1)),
    (&["K", "\u{212a}"], KELVIN),
    (&["mol"], Measure::si([0, 0, 0, 0, 0, 1, 0])),
    (&["cd"], CANDELA),
    (&["rad"], Measure::RADIAN),
    (&["sr"], Measure::ONE),
    (&["Hz"], HERTZ),
    (&["N"], NEWTON),
    (&["Pa"], PASCAL),
    (&["J"], JOULE),
    (&["W"], WATT),
    (&["C"], COULOMB),
    (&["V"], mksa(2, 1, -3, -1)),
    (&["F"], mksa(-2, -1, 4, 2)),
    (&["Ohm", "ohm", "\u{3a9}", "\u{2126}"], mksa(2, 1, -3, -2)),
    (&["S"], mksa(-2, -1, 3, 2)),
    (&["Wb"], mksa(2, 1, -2, -1)),
    (&["T"], mksa(0, 1, -2, -1)),
    (&["H"], mksa(2, 1, -2, -2)),
    (&["lm"], CANDELA),
    (&["lx"], LUX),
    (&["Bq"], HERTZ),
    (&["Gy"], mksa(2, 0, -2, 0)),
    (&["Sv"], mksa(2, 0, -2, 0)),
    (&["kat"], Measure::si([0, 0, -1, 0, 0, 1, 0])),
    (&["L", "l"], VOLUME.scaled(1e-3)),
    (&["bar"], PASCAL.scaled(1e5)),
    (&["Wh"], JOULE.scaled(HOUR)),
    (&["Nm"], JOULE),
    (&["cal"], JOULE.scaled(4.184)),
    (&["eV"], JOULE.scaled(1.602_176_634e-19)),
    (&["VA"], WATT),
    (&["var", "VAr", "VAR"], WATT),
    (&["Ah"], COULOMB.scaled(HOUR)),
];

const OTHERS: &[Row] = &[
    (&["%", "percent", "%RH"], Measure::ONE.scaled(1e-2)),
    (&["‰"], Measure::ONE.scaled(1e-3)),
    (&["ppm"], Measure::ONE.scaled(1e-6)),
    (&["ppb"], Measure::ONE.scaled(1e-9)),
    (&["deg", "°"], Measure::RADIAN.scaled(PI / 180.0)),
    (&["rev"], Measure::RADIAN.scaled(2.0 * PI)),
    (&["rpm", "RPM"], Measure::RADIAN.times(HERTZ).scaled(2.0 * PI / 60.0)),
    (&["sec"], SECOND),
    (&["min"], SECOND.scaled(60.0)),
    (&["h", "hr", "hour", "hours"], SECOND.scaled(HOUR)),
    (&["d", "day", "days"], SECOND.scaled(DAY)),
    (&["week", "weeks"], SECOND.scaled(7.0 * DAY)),
    (&["yr", "a", "year", "years"], SECOND.scaled(365.25 * DAY)),
    (&["ACH", "ach"], HERTZ.scaled(1.0 / HOUR)),
    (&["degR", "°R"], RANKINE),
    (&["delta_K", "ΔK"], KELVIN),
    (&["delta_degC", "Δ°C"], KELVIN),
    (&["delta_degF", "Δ°F"], RANKINE),
    (&["in", "inch"], METRE.scaled(INCH)),
    (&["ft"], METRE.scaled(FOOT)),
    (&["yd"], METRE.scaled(3.0 * FOOT)),
    (&["mi"], METRE.scaled(MILE)),
    (&["ha"], AREA.scaled(1e4)),
    (&["gal"], VOLUME.scaled(GALLON)),
    (&["mph", "MPH"], SPEED.scaled(MILE / HOUR)),
    (&["kph", "KPH", "kmh", "kmph"], SPEED.scaled(1e3 / HOUR)),
    (&["fps"], SPEED.scaled(FOOT)),
    (&["fpm"], SPEED.scaled(FOOT / 60.0)),
    (&["kn", "knot"], SPEED.scaled(1852.0 / HOUR)),
    (&["cfm", "CFM"], VOLUME_FLOW.scaled(CUBIC_FOOT / 60.0)),
    (&["cfh"], VOLUME_FLOW.scaled(CUBIC_FOOT / HOUR)),
    (&["cfs"], VOLUME_FLOW.scaled(CUBIC_FOOT)),
    (&["lps", "LPS"], VOLUME_FLOW.scaled(1e-3)),
    (&["lpm", "LPM", "Lpm"], VOLUME_FLOW.scaled(1e-3 / 60.0)),
    (&["lph", "LPH"], VOLUME_FLOW.scaled(1e-3 / HOUR)),
    (&["gpm", "GPM"], VOLUME_FLOW.scaled(GALLON / 60.0)),
    (&["gph"], VOLUME_FLOW.scaled(GALLON / HOUR)),
    (&["t", "tonne"], KILOGRAM.scaled(1e3)),
    (&["lb", "lbm"], KILOGRAM.scaled(POUND)),
    (&["oz"], KILOGRAM.scaled(POUND / 16.0)),
    (&["grain", "gr"], KILOGRAM.scaled(POUND / 7000.0)),
    (&["slug"], KILOGRAM.scaled(POUND_FORCE / FOOT)),
    (&["lbf"], NEWTON.scaled(POUND_FORCE)),
    (&["kip"], NEWTON.scaled(1e3 * POUND_FORCE)),
    (&["kgf"], NEWTON.scaled(GRAVITY)),
    (&["atm"], PASCAL.scaled(ATMOSPHERE)),
    (&["Torr", "torr"], PASCAL.scaled(ATMOSPHERE / 760.0)),
    (&["psi", "psia"], PASCAL.scaled(PSI)),
    (&["ksi"], PASCAL.scaled(1e3 * PSI)),
    (&["mmHg"], PASCAL.scaled(1e-3 * METRE_OF_MERCURY)),
    (&["inHg"], PASCAL.scaled(INCH * METRE_OF_MERCURY)),
    (&["mmH2O"], PASCAL.scaled(1e-3 * METRE_OF_WATER)),
    (&["cmH2O"], PASCAL.scaled(1e-2 * METRE_OF_WATER)),
    (&["mH2O"], PASCAL.scaled(METRE_OF_WATER)),
    (&["inH2O", "inWC", "inwg"], PASCAL.scaled(INCH * METRE_OF_WATER)),
    (&["ftH2O"], PASCAL.scaled(FOOT * METRE_OF_WATER)),
    (&["cP"], PASCAL.times(SECOND).scaled(1e-3)),
    (&["cSt"], AREA.times(HERTZ).scaled(1e-6)),
    (&["Btu", "BTU"], JOULE.scaled(BTU)),
    // The Btu takes no prefix, since M means a thousand to some and a million to others.
    (&["kBtu", "kBTU"], JOULE.scaled(1e3 * BTU)),
    (&["MMBtu", "MMBTU"], JOULE.scaled(1e6 * BTU)),
    (&["therm"], JOULE.scaled(1e5 * BTU)),
    (&["Btuh", "BTUH"], WATT.scaled(BTU / HOUR)),
    (&["MBH", "MBh"], WATT.scaled(1e3 * BTU / HOUR)),
    // The ton of refrigeration. The mass is `t`.
    (&["ton", "TR", "RT"], WATT.scaled(12e3 * BTU / HOUR)),
    (&["hp"], WATT.scaled(550.0 * FOOT * POUND_FORCE)),
    (&["clo"], THERMAL_INSULANCE.scaled(0.155)),
    (&["lux"], LUX),
    (&["fc"], LUX.scaled(1.0 / (FOOT * FOOT))),
];

/// Each with its offset.
const TEMPERATURE_SCALES: &[(&[&str], Measure, f64)] =
    &[(&["degC", "°C", "ºC", "℃"], KELVIN, 273.15), (&["degF", "°F", "ºF", "℉"], RANKINE, 459.67)];

const PREFIXES: &[(&str, f64)] = &[
    ("Q", 1e30),
    ("R", 1e27),
    ("Y", 1e24),
    ("Z", 1e21),
    ("E", 1e18),
    ("P", 1e15),
    ("T", 1e12),
    ("G", 1e9),
    ("M", 1e6),
    ("k", 1e3),
    ("h", 1e2),
    ("da", 1e1),
    ("d", 1e-1),
    ("c", 1e-2),
    ("m", 1e-3),
    ("u", 1e-6),
    ("\u{b5}", 1e-6),
    ("\u{3bc}", 1e-6),
    ("n", 1e-9),
    ("p", 1e-12),
    ("f", 1e-15),
    ("a", 1e-18),
    ("z", 1e-21),
    ("y", 1e-24),
    ("r", 1e-27),
    ("q", 1e-30),
];

const USUAL_WITH_PREFIX: &[&str] = &[
    "kg", "mg", "km", "cm", "mm", "um", "ms", "us", "mA", "kA", "mV", "kV", "kOhm", "MOhm", "uF", "nF", "pF", "mH",
    "kHz", "MHz", "kN", "hPa", "kPa", "MPa", "GPa", "mbar", "kJ", "MJ", "GJ", "kW", "MW", "GW", "kWh", "MWh", "GWh",
    "kVA", "kcal", "kmol", "mL",
];

const WORDS: &[(&str, &str)] = &[
    ("metre", "m"),
    ("meter", "m"),
    ("gram", "g"),
    ("kilogram", "kg"),
    ("second", "s"),
    ("minute", "min"),
    ("kelvin", "K"),
    ("degk", "K"),
    ("°k", "K"),
    ("celsius", "degC"),
    ("fahrenheit", "degF"),
    ("degree", "deg"),
    ("radian", "rad"),
    ("litre", "L"),
    ("liter", "L"),
    ("newton", "N"),
    ("pascal", "Pa"),
    ("joule", "J"),
    ("watt", "W"),
    ("kilowatt", "kW"),
    ("volt", "V"),
    ("amp", "A"),
    ("ampere", "A"),
    ("hertz", "Hz"),
    ("foot", "ft"),
    ("feet", "ft"),
    ("pound", "lb"),
    ("gallon", "gal"),
];

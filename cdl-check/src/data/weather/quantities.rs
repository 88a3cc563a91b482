//! The quantities that weather files give, with the ranges of the EPW data dictionary in EnergyPlus's "Auxiliary Programs".

use std::ops::RangeInclusive;

use super::Field;
use crate::data::direction::FULL_TURN;
use crate::data::heading::Heading;

pub(super) struct Quantity {
    pub name: &'static str,
    pub unit: &'static str,
    /// Its column in an EPW file, counted from 0.
    pub epw_column: usize,
    pub rule: Rule,
}

/// How the numbers of a column are read. Those from `least` to `most` are real.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub least: f64,
    pub most: f64,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// The value at the row's time.
    Instant,
    /// The same, in tenths.
    Tenths,
    /// The same, in degrees of the compass.
    Direction,
    /// The mean over the row's interval, in a format that has means. An hour's Wh/m2 are its mean W/m2.
    Mean,
    /// The same, and zero where it is negative or missing.
    Sunlight,
}

const fn quantity(
    name: &'static str,
    unit: &'static str,
    epw_column: usize,
    [least, most]: [f64; 2],
    kind: Kind,
) -> Quantity {
    Quantity { name, unit, epw_column, rule: Rule { least, most, kind } }
}

const TEMPERATURES: [f64; 2] = [(-70.0_f64).next_up(), 70.0_f64.next_down()];
const RADIATION: [f64; 2] = [0.0, 9999.0_f64.next_down()];
const ILLUMINANCE: [f64; 2] = [0.0, 999_900.0_f64.next_down()];

pub(super) const QUANTITIES: &[Quantity] = &[
    quantity("dry_bulb", "degC", 6, TEMPERATURES, Kind::Instant),
    quantity("dew_point", "degC", 7, TEMPERATURES, Kind::Instant),
    quantity("relative_humidity", "%", 8, [0.0, 110.0], Kind::Instant),
    quantity("pressure", "Pa", 9, [31_000.0_f64.next_up(), 120_000.0_f64.next_down()], Kind::Instant),
    quantity("direct_normal", "W/m2", 14, RADIATION, Kind::Sunlight),
    quantity("diffuse_horizontal", "W/m2", 15, RADIATION, Kind::Sunlight),
    quantity("global_horizontal", "W/m2", 13, RADIATION, Kind::Sunlight),
    quantity("infrared_horizontal", "W/m2", 12, RADIATION, Kind::Mean),
    quantity("extraterrestrial_horizontal", "W/m2", 10, RADIATION, Kind::Sunlight),
    quantity("extraterrestrial_normal", "W/m2", 11, RADIATION, Kind::Sunlight),
    quantity("global_illuminance", "lx", 16, ILLUMINANCE, Kind::Sunlight),
    quantity("direct_illuminance", "lx", 17, ILLUMINANCE, Kind::Sunlight),
    quantity("diffuse_illuminance", "lx", 18, ILLUMINANCE, Kind::Sunlight),
    quantity("wind_direction", "deg", 20, [0.0, FULL_TURN], Kind::Direction),
    quantity("wind_speed", "m/s", 21, [0.0, 40.0], Kind::Instant),
    quantity("total_sky_cover", "1", 22, [0.0, 10.0], Kind::Tenths),
    quantity("opaque_sky_cover", "1", 23, [0.0, 10.0], Kind::Tenths),
    quantity("snow_depth", "cm", 30, [0.0, 999.0_f64.next_down()], Kind::Instant),
];

/// The name, the unit and the range of each fact of a site.
pub(super) const SITE: [(&str, &str, RangeInclusive<f64>); 4] = [
    ("latitude", "deg", -90.0..=90.0),
    ("longitude", "deg", -180.0..=360.0),
    ("time_zone", "h", -12.0..=14.0),
    ("elevation", "m", -1000.0..=9999.9),
];

impl Quantity {
    /// Under its shared name, from a column whose numbers times `scale` are in its unit.
    pub fn field(&self, column: usize, scale: f64) -> (Heading, Field) {
        (Heading::new(self.name, self.unit), Field::Rows { column, scale, unit: None, rule: self.rule, is_own: false })
    }
}

impl Rule {
    /// NaN for a value that is missing.
    pub fn read(self, number: f64) -> f64 {
        match number {
            _ if (self.least..=self.most).contains(&number) => number + 0.0,
            _ if self.kind == Kind::Sunlight && number < 0.0 => 0.0,
            _ => f64::NAN,
        }
    }
}

pub(in crate::data) fn is_weather_name(name: &str) -> bool {
    QUANTITIES.iter().any(|quantity| quantity.name == name) || SITE.iter().any(|(own, ..)| *own == name)
}

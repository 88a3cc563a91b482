use super::*;

fn unit(text: &str) -> Unit {
    Unit::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn converted(quantity: &str, to: &str) -> Option<f64> {
    let (value, from) = parse_quantity(quantity).unwrap();
    from.unwrap().convert(value, &unit(to))
}

#[test]
fn spellings_of_one_unit_are_the_same_and_print_as_written() {
    let groups: &[&[&str]] = &[
        &[
            "W/(m2.K)",
            "W/(m^2*K)",
            "W/m2/K",
            "W/m2.K",
            "W/m2K",
            "W/m2-K",
            "W/m2-C",
            "W/m²°C",
            "W·m⁻²·K⁻¹",
            "W m-2 K-1",
            "W / (m ** 2 * degC)",
            "kg/(s3.K)",
        ],
        &["W", "J/s", "V.A", "N*m/s", "kg.m2.s-3", "A2.Ω", "Pa.m³/s"],
        &["1/s", "s-1", "s^-1", "s**(-1)", "/s", "Hz", "rad/s"],
        &["kWh", "kW*h", "kW h", "MW.h.g/kg"],
        &["1", "-", "kg/kg", "(1)", "m0"],
        &["m^(1/2)", "m^0.5", "(m2)^(1/4)"],
        &["degC", "°C", "(degC)"],
        &["µm", "μm", "um"],
        &["L", "dm3", "l"],
        &["inH2O", "inH2O2/inH2O"],
    ];
    for (place, group) in groups.iter().enumerate() {
        for &text in *group {
            assert_eq!(unit(text).to_string(), text);
            for (other_place, other) in groups.iter().enumerate() {
                assert_eq!(unit(text).is_same_as(&unit(other[0])), place == other_place, "{text} and {}", other[0]);
            }
        }
    }
}

#[test]
fn a_dimension_has_many_units() {
    for (left, right) in [("degC", "K"), ("degF", "degR"), ("kW", "W"), ("%", "1"), ("cfm", "L/s"), ("Torr", "mmHg")] {
        assert!(unit(left).has_same_dimension(&unit(right)) && !unit(left).is_same_as(&unit(right)), "{left}");
    }
    assert!(!unit("W").has_same_dimension(&unit("Wh")));
    assert!(unit("g/kg").has_same_dimension(&Unit::one()) && !unit("m").has_same_dimension(&Unit::one()));
}

/// The factors are those of NIST Special Publication 811, which gives seven digits.
#[test]
fn customary_units_have_their_published_sizes() {
    for (name, si, factor) in [
        ("Btu", "J", 1.055_056e3),
        ("Btu/h", "W", 2.930_711e-1),
        ("MBH", "W", 2.930_711e2),
        ("therm", "J", 1.055_056e8),
        ("ton", "W", 3.516_853e3),
        ("RT", "W", 3.516_853e3),
        ("Btu/h-ft2-F", "W/(m2.K)", 5.678_263),
        ("Btu-in/h-ft2-F", "W/m-K", 1.442_279e-1),
        ("Btu/lb-R", "J/(kg.K)", 4.186_8e3),
        ("hp", "W", 7.456_999e2),
        ("cfm", "m3/s", 4.719_474e-4),
        ("gpm", "m3/s", 6.309_020e-5),
        ("gal", "m3", 3.785_412e-3),
        ("mph", "m/s", 4.470_4e-1),
        ("lbf", "N", 4.448_222),
        ("slug", "kg", 1.459_390e1),
        ("psi", "Pa", 6.894_757e3),
        ("inH2O", "Pa", 2.490_889e2),
        ("mmHg", "Pa", 1.333_224e2),
        ("inHg", "Pa", 3.386_389e3),
        ("rpm", "rad/s", 1.047_198e-1),
        ("deg", "rad", 1.745_329e-2),
        ("fc", "lx", 1.076_391e1),
        ("clo", "m2.K/W", 1.55e-1),
        ("lb/ft3", "kg/m3", 1.601_846e1),
        ("Btu/(lb.degF)", "J/(kg.K)", 4.186_8e3),
        ("Btu/(h.ft2.degF)", "W/(m2.K)", 5.678_263),
    ] {
        let size = unit(name).convert(1.0, &unit(si)).unwrap();
        assert!((size / factor - 1.0).abs() < 5e-7, "{name} is {size} {si}");
    }
}

#[test]
fn derived_units_follow_from_their_definitions() {
    let definitions = "N=kg.m/s2 Pa=N/m2 J=N.m C=A.s V=W/A F=C/V Ohm=V/A S=1/Ohm Wb=V.s T=Wb/m2 H=Wb/A lm=cd.sr \
        lx=lm/m2 Gy=J/kg kat=mol/s Ah=A.h cP=mPa.s cSt=mm2/s ha=hm2 t=Mg mbar=hPa ACH=1/h rpm=rev/min";
    for (name, definition) in definitions.split(' ').filter_map(|pair| pair.split_once('=')) {
        assert!(unit(name).is_same_as(&unit(definition)), "{name}");
    }
}

#[test]
fn conversions_give_round_numbers_exactly() {
    for (quantity, to, expected) in [
        ("278.15K", "degC", 5.0),
        ("300 K", "degC", 26.85),
        ("25degC", "K", 298.15),
        ("\u{2212}3 °C", "K", 270.15),
        ("68degF", "degC", 20.0),
        ("32degF", "degC", 0.0),
        ("-40degC", "degF", -40.0),
        ("9delta_degF", "K", 5.0),
        ("9delta_degF", "degC", 5.0),
        ("2degC", "delta_K", 2.0),
        ("3.6°F", "delta_degC", 2.0),
        ("2Δ°C", "degF", 3.6),
        ("4.186kJ/kg°C", "J/kg-K", 4186.0),
        ("7000gr/lb", "kg/kg", 1.0),
        ("60lpm", "L/s", 1.0),
        ("36kph", "m/s", 10.0),
        ("45%RH", "1", 0.45),
        ("45 % RH", "%", 45.0),
        ("1e-20degC", "°C", 1e-20),
        ("4.186kJ/(kg.degC)", "J/(kg.K)", 4186.0),
        ("6 degC/min", "K/s", 0.1),
        ("15min", "s", 900.0),
        ("1.1h", "s", 3960.0),
        ("365d", "h", 8760.0),
        ("50%", "1", 0.5),
        ("2.5e-3kg/s", "kg/h", 9.0),
        (".5/h", "1/d", 12.0),
        ("0kW", "W", 0.0),
        ("180deg", "1", std::f64::consts::PI),
    ] {
        assert_eq!(converted(quantity, to), Some(expected), "{quantity} in {to}");
    }
}

#[test]
fn conversions_that_are_wrong_or_in_doubt_are_refused() {
    for (quantity, to) in [("1kW", "kWh"), ("25C", "K"), ("60rpm", "Hz"), ("60rpm", "1/min"), ("50Hz", "rad/s")] {
        assert_eq!(converted(quantity, to), None, "{quantity} in {to}");
    }
}

#[test]
fn a_number_ends_where_its_unit_begins() {
    let read = |text| parse_quantity(text).map(|(value, unit)| (value, unit.map(|unit| unit.to_string())));
    assert_eq!(read(" 1e3 "), Ok((1000.0, None)));
    assert_eq!(read("+5."), Ok((5.0, None)));
    assert_eq!(read("5eV"), Ok((5.0, Some("eV".into()))));
    assert_eq!(read("2E+1EJ"), Ok((20.0, Some("EJ".into()))));
    assert_eq!(read("2 1/s"), Ok((2.0, Some("1/s".into()))));
    for text in ["", "degC", "nan", "inf", "1e999", "1,5", "1.2.3", "1 000", "1/2", "2*3", "5-3", "--1", "1e"] {
        assert!(read(text).is_err(), "{text}");
    }
}

#[test]
fn derived_names_read_well_and_read_back() {
    for (derived, name) in [
        (unit("W").per(&unit("m2")), "W/m2"),
        (unit("W/(m2.K)").times(&unit("degC")), "W/m2"),
        (unit("W/m2").per(&unit("K")), "W/(m2.K)"),
        (unit("kg/s").times(&unit("J/(kg*K)")), "W/K"),
        (unit("J/m2").per(&Unit::second()), "W/m2"),
        (unit("Pa").times(&unit("m3/s")), "W"),
        (unit("V").per(&unit("Ohm")), "A"),
        (unit("N").times(&unit("m")), "N.m"),
        (unit("kW").times(&unit("h")), "kW.h"),
        (unit("m").per(&unit("m")), "1"),
        (Unit::one().per(&Unit::second()), "1/s"),
        (Unit::one().times(&unit("degC")), "degC"),
        (unit("degC").per(&Unit::second()), "degC/s"),
        (unit("degC/s").times(&Unit::second()), "K"),
        (unit("degF/h").times(&unit("h")), "delta_degF"),
        (unit("m2/s2").pow(0.5), "m/s"),
        (unit("m3").pow(1.0 / 3.0), "m"),
        (unit("Pa").pow(-0.5), "1/Pa^(1/2)"),
        (unit("kg/s").per(&unit("Pa").pow(0.65)), "kg/(s.Pa^0.65)"),
    ] {
        assert_eq!(derived.to_string(), name);
        assert!(unit(name).is_same_as(&derived), "{name}");
    }
}

#[test]
fn any_derived_name_reads_back_as_its_unit() {
    let names: Vec<&str> = Unit::known_names().chain(["mK", "J/s", "degC/s", "m2", "W/(m2.K)"]).collect();
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..5000 {
        let mut derived = Unit::one();
        for _ in 0..random.usize(1..5) {
            let exponent = random.choice([1.0, 1.0, -1.0, -1.0, 2.0, 0.5, -1.0 / 3.0]).unwrap();
            derived = derived.times(&unit(random.choice(&names).unwrap()).pow(exponent));
        }
        assert!(unit(&derived.to_string()).is_same_as(&derived), "{derived}");
    }
}

#[test]
fn errors_say_what_to_write() {
    for (text, message) in [
        ("degc", "`degc` is not a known unit; did you mean `degC`?"),
        ("KWH/m2", "`KWH` is not a known unit; did you mean `kWh`?"),
        ("Watts", "`Watts` is not a known unit; did you mean `W`?"),
        ("lbs", "`lbs` is not a known unit; did you mean `lb`?"),
        ("J/kgK", "`kgK` is not a known unit; did you mean `kg.K`?"),
        ("thrm", "`thrm` is not a known unit; did you mean `therm`?"),
        ("furlong", "`furlong` is not a known unit"),
        ("", "the unit is empty; write `1` for a pure number"),
        ("W/(m2.K", "expected `)` at the end of the unit `W/(m2.K`"),
        ("kg/", "expected the name of a unit at the end of the unit `kg/`"),
        ("m^x", "expected a number in the unit `m^x`, but found `x`"),
        ("m)", "expected `.`, `*` or `/` in the unit `m)`, but found `)`"),
        ("10 m", "expected the name of a unit, but found `10 m`"),
        ("km999", "an exponent in the unit `km999` is out of range"),
        ("m^(1/0)", "an exponent in the unit `m^(1/0)` is out of range"),
        ("J/kg*K", "the unit `J/kg*K` can be read in two ways; write `a/(b*c)` or `a*c/b` in place of `a/b*c`"),
        (
            "W/mK",
            "the unit `W/mK` can be read in two ways; write `/(m.K)` for metre kelvin, or `/(mK)` for millikelvin",
        ),
        (&"(".repeat(100_000), "a unit may have at most 200 characters"),
    ] {
        assert_eq!(Unit::parse(text).unwrap_err().to_string(), message);
    }
}

#[test]
fn no_unit_of_another_value_is_suggested() {
    for name in ["gpd", "psf", "psig", "kpm", "mw", "mpa", "Pas", "kgs", "kWs", "mTorr", "mBtu", "ktonne", "kgC", "cmh"]
    {
        assert_eq!(Unit::parse(name).unwrap_err().to_string(), format!("`{name}` is not a known unit"));
    }
}

#[test]
fn any_text_gives_an_error_or_a_unit_equal_to_itself() {
    let pieces: Vec<&str> = "m|K|k|°|C|H|2O|1|2|0|-|\u{2212}|.|·|*|/|^|(|)|²|⁻| |%|é".split('|').collect();
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..20_000 {
        let text: String = (0..random.usize(..8)).map(|_| *random.choice(&pieces).unwrap()).collect();
        if let Ok(unit) = Unit::parse(&text) {
            assert_eq!(unit.convert(1.5, &unit), Some(1.5), "{text}");
        }
    }
}

//! Which units are inferred, for a value on the command line is converted to them.

use crate::common::{Beside, checked, checked_with, rendered, settings};

#[test]
fn a_unit_is_inferred_only_where_its_scale_is_certain() {
    let expected = [
        ("x = P", Some("kW")),
        ("P = x + 3", Some("kW")),
        ("x = Q/A", Some("W/m2")),
        ("Q = x*A", Some("W/m2")),
        ("x = sqrt(A)", Some("m")),
        ("der(x) = Q", Some("J")),
        ("x = max(T, 5)", Some("degC")),
        ("x = Q/(T - T_K)", Some("W/K")),
        ("x = 1000*P", None),
        ("x = P + Q", None),
        ("x = exp(A)", None),
        ("x = T + 273.15", None),
        ("x = T_K - 273.15", None),
        ("x = T - T", None),
        ("x = time", None),
    ];
    for (equation, unit) in expected {
        let inputs = r#"P unit "kW" = 1, Q unit "W" = 1, A unit "m2" = 1, T unit "degC" = 1, T_K unit "K" = 1"#;
        let checked = checked(&format!("system s ({inputs}) is unknown x init 0; eqn {equation} end eqn; end s."));
        let model = checked.model().unwrap_or_else(|| panic!("{}", rendered(&checked)));
        let [x, written] = ["x", "P"].map(|name| model.find_scalar(name).unwrap());
        assert_eq!(model.unit(x).map(ToString::to_string).as_deref(), unit, "{equation}");
        assert_eq!((model.has_inferred_unit(x), model.has_inferred_unit(written)), (unit.is_some(), false));
    }
}

#[test]
fn a_setting_is_converted_to_an_inferred_unit() {
    let text = r#"system s (gain = 1, base unit "W" = 5) is unknown total = base + gain; end s."#;
    let checked = checked_with(text, &settings(&["--set", "gain=3kW"]), &Beside(&[]));
    let model = checked.model().unwrap();
    assert_eq!(model.known_values()[model.find_scalar("gain").unwrap() as usize], 3000.0);
}

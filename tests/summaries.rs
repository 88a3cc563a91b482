//! Expressions and summaries as columns. Their accuracy is in `cases/summaries`.

use crate::support::{Folder, Table, assert_close, assert_says, cdl};

const MODEL: &str = r#"system s (k = 1, load unit "W" = 0) is
  unknown x unit "W" init 1;
  eqn der(x) = -k*x end eqn;
  report x, integral(x), max(x);
  simulate to 2 every 1;
end s."#;

fn decayed(from: f64, to: f64) -> f64 {
    (-from).exp() - (-to).exp()
}

#[test]
fn summaries_follow_data_and_leave_the_other_columns_as_they_are() {
    let folder = Folder::with_model(MODEL);
    folder.write("load.csv", "time,load\n0,0\n0.25,8\n0.25,-2\n0.5,0\n2,0\n");
    let run = |report: &str| folder.cdl(&format!("run model.cdl --inputs load.csv --report {report}")).table();
    let table = run("x,integral(load),max(load),min(load)");
    assert_close(&table.rows[1][2..], &[0.75, 8.0, -2.0], 1e-12);
    assert_eq!(table.column("x"), run("x").column("x"));
}

#[test]
fn a_sweep_keeps_the_summary_of_the_whole_run() {
    let folder = Folder::with_model(MODEL);
    let whole = folder.cdl("sweep model.cdl --vary k=1,2 --final").table();
    assert_close(&whole.column("integral(x)"), &[decayed(0.0, 2.0), decayed(0.0, 4.0) / 2.0], 1e-5);
    let last = folder.cdl("sweep model.cdl --vary k=1 --final --every 1 --report 'mean(x)*1000'").table();
    assert_close(&last.column("mean(x)*1000"), &[1000.0 * decayed(1.0, 2.0)], 1e-2);
}

#[test]
fn a_restored_run_goes_on_with_its_summaries() {
    let folder = Folder::with_model(MODEL);
    let whole = folder.cdl("run model.cdl --report mean(x)").table();
    folder.cdl("run model.cdl --report mean(x) --to 1 --save s.json").succeeded();
    assert_eq!(folder.cdl("run model.cdl --restore s.json").table().rows, whole.rows[2..]);
    folder.write("model.cdl", MODEL.replace("max(x)", "min(x*2)"));
    let other = folder.cdl("run model.cdl --restore s.json --report integral(x)");
    assert_eq!(other.stderr, "");
    assert_close(&other.table().column("integral(x)"), &[decayed(1.0, 2.0)], 1e-5);
}

#[test]
fn the_shell_exports_plots_and_prints_summaries() {
    let folder = Folder::with_model(MODEL);
    let script = "run 0.3\nrun\nexport own.csv\nback to 1.5\nset x = 3\nrun\nexport set.csv max(x), mean(x > 1)\n\
                  export bars.svg integral(x), max(x), x\noption digits = 3\nprint integral(x), min(x)\n";
    let output = cdl(folder.path(), "model.cdl", script);
    assert!(output.succeeded().stdout.ends_with("integral(x) = 1.96 J\nmin(x) = 0.223 W\n"), "{output:?}");
    assert_close(
        &Table::parse(&folder.read("own.csv")).rows.concat(),
        &folder.cdl("run model.cdl").table().rows.concat(),
        1e-9,
    );
    assert_close(&Table::parse(&folder.read("set.csv")).rows[2], &[2.0, 3.0, 0.5], 1e-9);
    // The ground, the legend's sample and a bar for each interval.
    assert_eq!(folder.read("bars.svg").matches("<rect").count(), 4);
}

#[test]
fn a_ratio_with_no_value_is_left_empty() {
    let output =
        Folder::with_model(MODEL).cdl("run model.cdl --report 'integral(time < 1)/integral(2*(time < 1 ? 1 : 0))'");
    assert_says(&output, 0, &["at time 2", "left empty"]);
    assert_eq!(output.stdout.lines().skip(1).collect::<Vec<_>>(), ["0,", "1,0.5", "2,"]);
}

#[test]
fn what_cannot_be_summarised_is_said() {
    let folder = Folder::with_model(MODEL);
    for (report, status, word) in [
        ("mean(y)", 2, "`y`"),
        ("mean(mean(x))", 2, "in no other summary"),
        ("der(mean(x))", 2, "no derivative"),
        ("x+integral(x)", 2, "different dimensions"),
        ("x+", 2, "cannot report `x+`"),
        ("log(1-time)", 1, "not a finite number"),
        ("mean(sqrt(abs(time-0.5)-0.1))", 1, "not a finite number"),
        ("integral(1/(time-0.7)**2)", 0, "without bound"),
    ] {
        assert_says(&folder.cdl(&format!("run model.cdl --report '{report}'")), status, &[word]);
    }
    folder.write("model.cdl", MODEL.replace("-k*x", "-mean(x)"));
    assert_says(&folder.cdl("check model.cdl"), 1, &["undefined-name", "a column of `report`"]);
}

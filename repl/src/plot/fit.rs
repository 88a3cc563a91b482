//! A fitted model against its data.

use cdl_check::Unit;
use cdl_engine::study::calibration::{self, Fitted};

use super::{Across, Label, Plot, Title};

impl Plot {
    /// Each measurement as dots, and the course of the model as a line.
    pub fn of_fit(fitted: &Fitted) -> Plot {
        let (records, is_alone) = (&fitted.records, fitted.records.len() == 1);
        let label = |name: String, unit: &Option<Unit>| Label {
            name,
            unit: unit.as_ref().map(Unit::to_string),
            is_boolean: false,
            statistic: None,
        };
        let across = match &records[0].across {
            calibration::Across::Time(calendar) => Across::Time(calendar.filter(|_| is_alone)),
            calibration::Across::Value(name, unit) => Across::Value(label(name.clone(), unit)),
        };
        let comparisons = || records.iter().flat_map(|record| record.comparisons.iter().map(move |own| (record, own)));
        let labels = comparisons().flat_map(|(record, own)| {
            let source = if is_alone { "measured" } else { &record.file };
            [source, "model"].map(|word| label(format!("{}, {word}", own.name), &own.unit))
        });
        let files = Vec::from_iter(records.iter().map(|record| record.file.as_str())).join(", ");
        let title = Title { text: format!("{} fitted to {files}", fitted.system), is_given: false };
        let mut plot = Plot::new(title, across, labels.collect());
        for ([measured, course], (_, own)) in plot.series.as_chunks_mut().0.iter_mut().zip(comparisons()) {
            measured.is_measured = true;
            own.samples.iter().for_each(|&[x, y, _]| measured.trace.push([x, y]));
            own.course.iter().for_each(|&point| course.trace.push(point));
        }
        plot
    }
}

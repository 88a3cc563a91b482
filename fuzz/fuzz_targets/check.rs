//! Any bytes decode, parse, format, check and render without a panic. `docs/diagnostics.md` tells how to run this.

#![no_main]

use cdl_check::{Project, Settings, check, faulty_parts};
use cdl_syntax::{FileId, decode, format, parse, render};

const NO_FILES: [(&str, &str); 0] = [];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = decode(bytes);
    if let Ok(formatted) = format(FileId(0), &text) {
        assert!(parse(FileId(0), &formatted).1.is_empty(), "formatting made a syntax error");
        assert_eq!(format(FileId(0), &formatted).as_ref(), Ok(&formatted), "formatting again changed the text");
    }
    let checked = check(&Project::load("model.cdl".as_ref(), &text, &NO_FILES), &Settings::default(), &NO_FILES);
    for diagnostic in checked.diagnostics() {
        render(diagnostic, checked.sources(), false);
        let edits = diagnostic.fixes.iter().flat_map(|fix| &fix.edits).map(|(span, _)| span);
        for span in edits.chain(diagnostic.related.iter().map(|label| &label.span)).chain([&diagnostic.span]) {
            let text = checked.sources().file(span.file).text();
            assert!(text.get(span.start as usize..span.end as usize).is_some(), "a span lies outside its text");
        }
    }
    if let Some(model) = checked.model() {
        assert!(faulty_parts(model).is_empty(), "a faulty part was not reported");
    }
});

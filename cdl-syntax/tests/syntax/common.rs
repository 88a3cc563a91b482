//! What the tests of this crate share.

use std::fs;
use std::path::Path;

use cdl_syntax::{Diagnostic, FileId, SourceFile, Sources, render};

pub const FILE: FileId = FileId(0);

/// The name and text of each model among the workspace's cases, in a fixed order.
pub fn cases() -> Vec<(String, String)> {
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/cases");
    let mut cases: Vec<_> = (entries(&root).flat_map(|folder| entries(&folder)))
        .filter(|path| path.extension().is_some_and(|extension| extension == "cdl"))
        .filter_map(|path| Some((path.file_stem()?.to_str()?.into(), cdl_syntax::decode(&fs::read(&path).ok()?))))
        .collect();
    assert!(!cases.is_empty(), "no models in {}", root.display());
    cases.sort();
    cases
}

/// The texts of the models that have no syntax error.
pub fn sound_models() -> Vec<String> {
    let texts = cases().into_iter().map(|(_, text)| text).chain([include_str!("rare_forms.cdl").into()]);
    texts.filter(|text| cdl_syntax::parse(FILE, text).1.is_empty()).collect()
}

/// A text, followed by its diagnostics as a terminal shows them.
pub fn render_all(text: &str, diagnostics: &[Diagnostic]) -> String {
    let mut sources = Sources::default();
    sources.add(SourceFile::new("model.cdl", text));
    let rendered: String = diagnostics.iter().map(|diagnostic| render(diagnostic, &sources, false)).collect();
    format!("{}\n\n{rendered}", text.trim_end())
}

//! The long explanation of each diagnostic code, with a wrong and a right example.

use cdl_syntax::Code;

/// Each section is headed `## code`. Its last two blocks are the wrong and the right model, and any before them are
/// files that those load.
const PAGES: [&str; 2] = [include_str!("checking.md"), include_str!("running.md")];

/// What a code means and how to mend it, as Markdown.
///
/// ```
/// assert!(cdl_check::explain(cdl_syntax::Code::RealEquality).contains("`==`"));
/// ```
pub fn explain(code: Code) -> &'static str {
    let mut sections = PAGES.iter().flat_map(|page| page.split("\n## "));
    let own = |section: &'static str| section.split_once('\n').filter(|(heading, _)| heading.trim() == code.word());
    sections.find_map(own).map_or("", |(_, text)| text.trim())
}

/// A model from an explanation.
#[derive(Clone, Debug)]
pub struct Example {
    pub text: &'static str,
    /// What follows `cdl` to show it, when it is saved as `model.cdl`.
    pub arguments: Vec<&'static str>,
    /// The files beside it, each a name and a text.
    pub files: Vec<(&'static str, &'static str)>,
}

/// The wrong and the right example of a code.
pub fn examples(code: Code) -> Option<[Example; 2]> {
    let blocks = explain(code).split("```").skip(1).step_by(2);
    let blocks: Vec<&str> = blocks.filter_map(|block| Some(block.split_once('\n')?.1)).collect();
    let (files, models) = blocks.split_last_chunk()?;
    let heading = |block: &'static str| block.lines().next()?.strip_prefix("// ");
    Some(models.map(|text| Example {
        text,
        arguments:
            heading(text).and_then(|line| line.strip_prefix("cdl ")).unwrap_or("check model.cdl").split(' ').collect(),
        files: files.iter().filter_map(|&file| Some((heading(file)?, file))).collect(),
    }))
}

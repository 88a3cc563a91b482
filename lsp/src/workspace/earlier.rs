//! The earlier versions of a document that spare parsing all of the present one.

use std::sync::Arc;

use cdl_check::Project;
use cdl_syntax::FileId;

/// Texts are compared this many bytes at a time.
const BLOCK: usize = 256;
/// Parsing this many bytes more costs less than copying a long tree.
const SLACK: usize = 4 << 10;

/// The last two versions with no syntax error in the document.
///
/// A parse uses up the tree that it starts from. The last is still wanted, by completion and in case the new text is
/// broken, so it would have to be copied. The one before it is not, and while the user types in one place it serves as well.
#[derive(Default)]
pub(super) struct Earlier {
    last: Option<Arc<Project>>,
    spare: Option<Arc<Project>>,
}

impl Earlier {
    /// What the next version is left with, given the project of this one if it has been parsed.
    pub fn hand_on(&mut self, own: Option<&Arc<Project>>) -> Earlier {
        match own.filter(|own| own.files()[0].is_sound()) {
            Some(own) => Earlier { last: Some(own.clone()), spare: self.last.take() },
            None => Earlier { last: self.last.clone(), spare: self.spare.take() },
        }
    }

    /// The project from which to parse `text`, if there is one.
    pub fn choose(&mut self, text: &str) -> Option<Arc<Project>> {
        let last = self.last.as_ref()?;
        let serves = |spare: &mut Arc<Project>| {
            Arc::strong_count(spare) == 1 && difference(spare, text) <= difference(last, text) + SLACK
        };
        self.spare.take_if(serves).or_else(|| Some(last.clone()))
    }
}

/// About how many bytes of `text` lie between its first difference from the document of a project and its last.
fn difference(project: &Project, text: &str) -> usize {
    let (old, new) = (project.sources().file(FileId(0)).text().as_bytes(), text.as_bytes());
    let head = old.chunks(BLOCK).zip(new.chunks(BLOCK)).take_while(|(old, new)| old == new).count();
    let tail = old.rchunks(BLOCK).zip(new.rchunks(BLOCK)).take_while(|(old, new)| old == new).count();
    new.len().saturating_sub((head + tail) * BLOCK)
}

#[cfg(test)]
mod tests {
    use std::path::PathBuf;

    use cdl_check::Checked;
    use cdl_syntax::SourceFile;

    use super::*;
    use crate::workspace::{Analysis, Buffers};

    const MODEL: &str = "library units.cdl; library functions.cdl;
        lag = class (y, u, k = 2) is\n unknown y init 1;\n eqn der(y) = k*(u - y) end eqn;\n end lag;
        system s is\n const n = 3;\n declare l[n] lag(u = 1);\n unknown a init 1;\n unknown b;\n unknown c;\n unknown d = 4;
        input e = 5;\n eqn\n der(a) = b;\n b = c + e;\n c = d*l[2].y;\n end eqn;\n end s.";

    fn source(text: &str) -> Arc<SourceFile> {
        Arc::new(SourceFile::new("", text))
    }

    fn outcome(checked: &Checked) -> String {
        let shapes = checked.partial_model().map(|model| (&model.shapes, &model.arguments));
        format!("{} {shapes:?}", checked.has_errors())
    }

    /// Some versions are never parsed or never checked, some are broken, and some are still held when their turn as a spare comes.
    #[test]
    fn runs_of_random_edits_give_the_trees_and_the_check_of_a_fresh_analysis() {
        const TYPED: [&str; 12] = ["", "", " ", "\n", "7", "z", ";", "(", "// ", " end ", " + 1", " unknown z = 1; "];
        let mut random = fastrand::Rng::with_seed(11);
        let fresh = |text: &str| Analysis::new(PathBuf::from("/fixture/main.cdl"), source(text), Buffers::new());
        let (mut sound, mut held) = (MODEL.to_owned(), None);
        let mut analysis = Arc::new(fresh(&sound));
        let (mut sound_edits, mut reused) = (0, 0);
        for round in 0..300 {
            let mut text = if round % 25 == 0 { MODEL.to_owned() } else { sound.clone() };
            let start = random.usize(..text.len());
            text.replace_range(start..start + random.usize(..2), TYPED[random.usize(..TYPED.len())]);
            analysis = Arc::new(analysis.successor(source(&text), Buffers::new()));
            if random.u8(..5) == 0 {
                continue;
            }
            let expected = fresh(&text);
            let [found_trees, trees] =
                [&*analysis, &expected].map(|own| Vec::from_iter(own.project().files().iter().map(|file| &file.tree)));
            assert!(found_trees == trees, "{text}");
            // Its own check blames what has changed, which a fresh one cannot know.
            let checked = cdl_check::check(analysis.project(), &Default::default(), &cdl_check::Disk);
            assert_eq!(checked.diagnostics(), expected.checked().diagnostics(), "{text}");
            if random.u8(..5) > 0 {
                assert_eq!(outcome(analysis.checked()), outcome(expected.checked()), "{text}");
                reused += analysis.checked().reused();
            }
            drop(analysis.take_forerunner());
            if random.u8(..4) == 0 {
                held.replace(analysis.clone());
            }
            if expected.project().files()[0].is_sound() {
                (sound, sound_edits) = (text, sound_edits + 1);
            }
        }
        assert!(sound_edits > 60 && reused > 500, "{sound_edits}, {reused}");
    }

    #[test]
    fn the_version_before_last_serves_only_for_an_edit_near_the_last_one() {
        let filler = "// far apart\n".repeat(1000);
        let text = |first: u32, last: u32| format!("const a = {first};\n{filler}const b = {last};");
        let project = |first| Arc::new(Project::load("main.cdl".as_ref(), &text(first, 0), &cdl_check::Disk));
        let mut earlier = Earlier::default().hand_on(Some(&project(1))).hand_on(Some(&project(2)));
        let mut chosen = |new: String| earlier.choose(&new).unwrap().sources().file(FileId(0)).text().to_owned();
        assert_eq!(chosen(text(2, 1)), text(2, 0));
        assert_eq!(chosen(text(3, 0)), text(1, 0));
        assert_eq!(chosen(text(3, 0)), text(2, 0));
    }
}

//! `cdl explain`

use cdl_check::wording::nearest;
use cdl_syntax::Code;

use crate::failure::{Failure, Outcome};
use crate::output::Sink;

#[derive(clap::Args)]
pub struct Arguments {
    /// The word in brackets in a message, such as under-determined. Without one, the codes are listed
    code: Option<String>,
}

pub fn explain(arguments: &Arguments) -> Outcome {
    let words = || Code::ALL.iter().map(|code| code.word());
    let Some(word) = &arguments.code else {
        return Sink::write_whole(None, words().collect::<Vec<_>>().join("\n") + "\n");
    };
    match Code::ALL.iter().find(|code| code.word() == word) {
        Some(&code) => Sink::write_whole(None, format!("{}\n", cdl_check::explain(code))),
        None => {
            let hint = nearest(word, words())
                .map_or("`cdl explain` lists them".into(), |near| format!("did you mean `{near}`?"));
            Err(Failure::usage(format_args!("there is no code `{word}`; {hint}")))
        }
    }
}

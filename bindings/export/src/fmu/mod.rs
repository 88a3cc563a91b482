//! Writes a Co-Simulation FMU: its description, the library that runs any model, and the model's own files.

mod dependencies;
mod description;
mod variables;

use std::env::consts::{ARCH, DLL_SUFFIX, OS};
use std::io::{self, Write};
use std::sync::Arc;

use cdl_check::model::Model;
use cdl_check::{Project, Settings};
use cdl_engine::saved::Digest;
use cdl_engine::study::Refusal;
use cdl_engine::{Error, Options, Simulation};
use flate2::Compression;
use flate2::write::DeflateEncoder;
use rawzip::{CompressionMethod, ZipArchiveWriter};

use crate::{Contents, Recorder};
use description::Description;
use variables::Variables;

const LIBRARY: &[u8] = include_bytes!(env!("CDL_FMU_LIBRARY"));

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    Two,
    Three,
}

pub struct Export<'e> {
    pub project: &'e Project,
    /// The project and the model have been read through it.
    pub files: &'e Recorder<'e>,
    pub model: Arc<Model>,
    pub settings: Settings,
    pub options: Options,
    /// The names of the FMU's inputs. With none, they are the system's own.
    pub inputs: Vec<String>,
    pub version: Version,
}

impl Export<'_> {
    /// The bytes of the FMU, which are the same for the same model. The warnings are sentences.
    pub fn archive(mut self, warnings: &mut Vec<String>) -> Result<Vec<u8>, Refusal> {
        let variables = Variables::of(&self.model, &self.options.report, &self.inputs, warnings)?;
        variables
            .pinned
            .iter()
            .for_each(|&(input, value)| self.settings.replace_value(&self.model.name(input), value.to_string()));
        let mut options = self.options.clone();
        options.inputs.clone_from(&variables.pinned);
        let simulation = match Simulation::new(self.model.clone(), &options) {
            Ok(simulation) => Some(simulation),
            Err(Error::Model(error)) if variables.has_made_up_values && error.code != cdl_syntax::Code::BadSetting => {
                warnings.push(format!("the FMU does not start with those values: {}", error.message));
                None
            }
            Err(Error::Model(error)) => return Err(Refusal::Model(vec![*error], None)),
            Err(_) => return Err(Refusal::Interrupted(None)),
        };
        let (main, sources) =
            (&self.project.files()[0], variables.all.iter().map(|own| (own.name.clone(), own.source)));
        let mut contents =
            Contents::new(self.files.bundle(&main.path), sources.collect(), &self.settings, &self.options);
        let unwritten = |error: &dyn std::error::Error| Refusal::Request(format!("cannot pack the FMU: {error}"));
        let index = |contents: &Contents| serde_json::to_vec_pretty(contents).map_err(|error| unwritten(&error));
        let digests = contents.files.contents.iter().map(Digest::of).chain([Digest::of(index(&contents)?)]);
        contents.token =
            format!("cdl-{}", Digest::of(format!("{}{:?}", cdl_engine::saved::BUILD, Vec::from_iter(digests))).hex());

        let description = Description {
            version: self.version,
            model: &self.model,
            doc: main.tree.system.as_ref().and_then(|system| system.doc.as_deref()),
            token: &contents.token,
            run: simulation.as_ref().map(Simulation::run),
            dependencies: dependencies::of_outputs(&variables, simulation.as_ref()),
            variables: &variables.all,
        };
        let (text, index) = (description.xml().map_err(|error| unwritten(&error))?, index(&contents)?);
        let mut entries = vec![
            ("modelDescription.xml".to_owned(), &text[..]),
            (format!("binaries/{}/{}{DLL_SUFFIX}", self.version.platform(), description.identifier()), LIBRARY),
            (format!("resources/{}", Contents::INDEX), &index[..]),
        ];
        let files = contents.files.contents.iter().enumerate();
        entries
            .extend(files.map(|(number, bytes)| (format!("resources/{}", Contents::name_of_file(number)), &bytes[..])));
        zipped(&entries).map_err(|error| unwritten(&*error))
    }
}

impl Version {
    /// The standard's name for the platform that this was built for.
    fn platform(self) -> String {
        let system = if OS == "macos" { "darwin" } else { OS };
        match self {
            Version::Two => format!("{}{}", system.replace("windows", "win"), usize::BITS),
            Version::Three => format!("{ARCH}-{system}"),
        }
    }
}

fn zipped(entries: &[(String, &[u8])]) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut archive = ZipArchiveWriter::new(io::Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        let (mut entry, layout) =
            archive.new_file(name.as_str()).compression_method(CompressionMethod::DEFLATE).start()?;
        let mut writer = layout.wrap(DeflateEncoder::new(&mut entry, Compression::fast()));
        writer.write_all(bytes)?;
        let (encoder, descriptor) = writer.finish()?;
        encoder.finish()?;
        entry.finish(descriptor)?;
    }
    Ok(archive.finish()?.into_inner())
}

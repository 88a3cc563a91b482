//! A model and its run. Each change is made whole or not at all.

use std::cell::OnceCell;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cdl_check::model::{Model, Role};
use cdl_check::plan::{Plan, Structure, likely_mode};
use cdl_check::{Disk, Query, Settings};
use cdl_engine::{Error, Event, FailedBlock, LastFailure, Options, Simulation};
use cdl_syntax::{Code, Diagnostic, Sources};

use super::setup::Setup;
use super::show;
use super::text::{Text, is_constant};
use super::timeline::{Change, Timeline};
use crate::failure::{Failure, Outcome};
use crate::output::structure;
use crate::saved::{Saved, fingerprint};

pub struct Session {
    pub text: Text,
    pub setup: Rc<Setup>,
    /// Between a `fix` and its `free` the run is held, with the setup that it had.
    pub timeline: Option<Timeline>,
    /// Why the model is not solved; empty if it is.
    pub obstacles: Vec<Diagnostic>,
    /// For a model that is well posed and yet not solved, the plan that it would start with.
    likely_plan: OnceCell<Result<Plan, Box<Diagnostic>>>,
    /// Whether the present entry has shown that a simulation failed.
    has_shown_failure: std::cell::Cell<bool>,
}

impl Session {
    pub fn new(settings: Settings, interrupt: Arc<AtomicBool>) -> Session {
        let (text, mut options) = (Text::empty(), Options::default());
        (options.interrupt, options.events, options.last_failure) = (interrupt, true, LastFailure::kept());
        let setup = Rc::new(Setup::new(&text.project, settings, options, Vec::new()));
        let (obstacles, likely_plan, has_shown_failure) = Default::default();
        Session { text, setup, timeline: None, obstacles, likely_plan, has_shown_failure }
    }

    pub fn model(&self) -> Outcome<&Arc<Model>> {
        self.setup.model.as_ref().ok_or_else(|| Failure::model("there is no system yet; `load` a file, or type one"))
    }

    /// The run, if the model is solved.
    pub fn solved(&self) -> Option<&Timeline> {
        self.timeline.as_ref().filter(|_| self.obstacles.is_empty())
    }

    pub fn running(&self) -> Outcome<&Timeline> {
        self.model()?;
        self.solved().ok_or_else(|| self.refuse(&self.obstacles))
    }

    pub fn running_mut(&mut self) -> Outcome<&mut Timeline> {
        self.running()?;
        self.timeline.as_mut().ok_or(Failure::Model)
    }

    pub fn plan(&self) -> Outcome<&Plan> {
        let (model, options) = (self.model()?, &self.setup.options);
        if let Some(timeline) = self.solved() {
            return Ok(timeline.present().plan());
        }
        if self.setup.checked.has_errors() {
            return Err(self.refuse(&self.obstacles));
        }
        let likely = self.likely_plan.get_or_init(|| {
            let known = model.known_values();
            let structure = Structure::new(model, &likely_mode(model, &known), options.steady, &known)?;
            structure.plan(model, structure.states(), &options.cuts)
        });
        likely.as_ref().map_err(|error| self.refuse([&**error]))
    }

    pub fn query(&self, text: &str) -> Outcome<Query> {
        self.try_query(text).map_err(show::refusal)
    }

    pub fn try_query(&self, text: &str) -> Result<Query, cdl_check::Refusal> {
        Query::new(text, &self.text.project, &self.setup.settings, &Disk, self.setup.model.as_deref())
    }

    pub fn sources(&self) -> &Sources {
        self.text.project.sources()
    }

    pub fn refuse<'d>(&self, errors: impl IntoIterator<Item = &'d Diagnostic>) -> Failure {
        show::diagnostics(errors, self.sources());
        Failure::Model
    }

    pub fn fail(&self, error: Error) -> Failure {
        self.fail_in(error, self.sources())
    }

    pub fn clear_interrupt(&self) {
        self.setup.options.interrupt.store(false, Ordering::Relaxed);
    }

    /// The block behind the failure that was just shown, if it had one.
    pub fn take_failed_block(&self) -> Option<FailedBlock> {
        let has_shown = self.has_shown_failure.take();
        self.setup.options.last_failure.take().filter(|_| has_shown)
    }

    /// Shows the warnings so far, and gives the events.
    pub fn take_news(&mut self) -> Vec<Event> {
        let (warnings, events) = self.timeline.as_mut().map(Timeline::take_news).unwrap_or_default();
        show::diagnostics(&warnings, self.sources());
        events
    }

    /// Loads a file, with no settings but those that were made before there was a model.
    pub fn load(&mut self, path: &Path) -> Outcome {
        let settings = if self.setup.model.is_none() { self.setup.settings.clone() } else { Settings::default() };
        let options = self.with_own_flags(Options::default());
        self.load_with(path, |text| Setup::new(&text.project, settings.clone(), options.clone(), Vec::new()))
    }

    pub fn reload(&mut self, path: &Path) -> Outcome {
        let old = self.setup.clone();
        self.load_with(path, |text| keeping_settings(&old, text, old.settings.clone()))
    }

    /// Takes typed definitions or a system. The run goes on if they leave the model as it is.
    pub fn define(&mut self, definitions: &str) -> Outcome {
        let (text, typed) = (self.text.clone().with(definitions), cdl_syntax::parse(Default::default(), definitions).0);
        let is_other = |model: &Model| typed.system.as_ref().is_some_and(|system| system.name.text != model.name);
        let setup = match self.setup.model.as_deref() {
            Some(model) if is_other(model) => {
                Setup::new(&text.project, Settings::default(), self.with_own_flags(Options::default()), Vec::new())
            }
            _ => {
                let mut settings = self.setup.settings.clone();
                settings.set.retain(|(name, _)| !typed.statements.iter().any(|statement| is_constant(statement, name)));
                keeping_settings(&self.setup, &text, settings)
            }
        };
        let [old, new] = [&*self.setup, &setup].map(|setup| setup.model.as_deref().map(fingerprint::of_model));
        if old == new && typed.system.is_none() && setup.fatal_errors().next().is_none() {
            self.text = text;
            let own = Rc::make_mut(&mut self.setup);
            (own.settings, own.checked) = (setup.settings, setup.checked);
            return Ok(());
        }
        self.take_text(text, setup)
    }

    pub fn restore(&mut self, path: &Path) -> Outcome {
        let saved = Saved::read(path)?;
        let text = if self.setup.model.is_some() { self.text.clone() } else { Text::of_origin(&saved.origin)? };
        let mut setup =
            Setup::new(&text.project, saved.settings(), self.with_own_flags(saved.options()), saved.cuts.clone());
        let simulation =
            saved.resume(path, setup.model.as_ref().filter(|_| !setup.checked.has_errors()), &setup.options)?;
        (self.text, setup.options.steady) = (text, simulation.run().steady);
        let setup = Rc::new(setup);
        self.timeline = Some(Timeline::new(simulation, setup.clone(), true));
        self.install(setup, Vec::new());
        Ok(())
    }

    /// Goes on from the present with another setup. With no run to go on with, it starts one.
    pub fn carry_on(&mut self, change: Change, setup: Setup) -> Outcome {
        self.require_loadable(&setup, self.sources())?;
        let change = if self.obstacles.is_empty() { change } else { Change::Continue };
        let Some(timeline) = &mut self.timeline else { return self.start(setup) };
        let (setup, errors) = (Rc::new(setup.clone()), setup.errors().cloned().collect::<Vec<_>>());
        if errors.is_empty() {
            timeline.change(change, setup.clone()).map_err(|error| self.fail(error))?;
        }
        self.install(setup, errors);
        Ok(())
    }

    /// Starts afresh with another setup. A model that was solved has to stay so.
    pub fn start(&mut self, setup: Setup) -> Outcome {
        self.require_loadable(&setup, self.sources())?;
        let started = self.first_solution(&setup, self.solved().is_none(), self.sources())?;
        self.begin(setup, started);
        Ok(())
    }

    /// Starts afresh with a setup that has to be solved.
    pub fn start_solved(&mut self, setup: Setup) -> Outcome {
        self.model()?;
        let started = self.first_solution(&setup, false, self.sources())?;
        self.begin(setup, started);
        Ok(())
    }

    /// As [`Session::start`], and then gives the states the values that they were given at the last start.
    pub fn start_again(&mut self, setup: Setup) -> Outcome {
        let changes = self.solved().into_iter().flat_map(Timeline::changes);
        let assigned =
            changes.filter_map(|(change, _)| if let Change::Assign(values) = change { Some(values) } else { None });
        let mut values: Vec<_> = assigned.flatten().copied().collect();
        let old_slots = self.setup.model.as_ref().map(|model| model.slots.clone());
        self.start(setup)?;
        let (setup, model) = (self.setup.clone(), self.model()?.clone());
        values.retain(|&(variable, _)| {
            old_slots.as_ref() == Some(&model.slots) && model.variable(variable).role != Role::Input
        });
        if let Some(timeline) = self.timeline.as_mut().filter(|_| !values.is_empty())
            && timeline.change(Change::Assign(values), setup).is_err()
        {
            show::note("the states that were set are back at their first values");
        }
        Ok(())
    }

    /// Lets the timeline go back, and takes the setup that it had there.
    pub fn go_back(&mut self, back: impl FnOnce(&mut Timeline) -> Result<(), Error>) -> Outcome {
        let Some(timeline) = &mut self.timeline else { return self.running().map(drop) };
        let setup = back(timeline).map(|()| timeline.setup().clone()).map_err(|error| self.fail(error))?;
        self.install(setup, Vec::new());
        Ok(())
    }

    /// Says in a line how large the model is, or else why it is not solved.
    pub fn announce(&self) {
        match (&self.setup.model, self.solved()) {
            (Some(model), Some(timeline)) => show::note(structure::headline(model, timeline.present().plan())),
            (Some(model), None) => {
                show::diagnostics(&self.obstacles, self.sources());
                show::note(format_args!(
                    "`{}` is loaded but not solved; `set`, `fix` or `free` may mend it",
                    model.name
                ));
            }
            (None, _) => {}
        }
    }

    fn load_with(&mut self, path: &Path, set_up: impl Fn(&Text) -> Setup) -> Outcome {
        let plain = Text::of_file(path)?;
        let mut text = plain.clone().with_typed_for(&self.text);
        let mut setup = set_up(&text);
        if !text.origin.definitions.is_empty() && setup.fatal_errors().next().is_some() {
            (setup, text) = (set_up(&plain), plain);
        }
        let has_dropped = text.origin.definitions.len() < self.text.origin.definitions.len();
        self.take_text(text, setup)?;
        if has_dropped {
            show::note("what was typed gives way to the file");
        }
        Ok(())
    }

    fn take_text(&mut self, text: Text, setup: Setup) -> Outcome {
        let (steady, sources) = (setup.starts_steady(), text.project.sources());
        let setup = setup.with_steady(steady);
        self.require_loadable(&setup, sources)?;
        let started = self.first_solution(&setup, true, sources)?;
        // A run knows best which `init`s are missing.
        let warnings =
            setup.checked.diagnostics().iter().filter(|found| !found.is_error() && found.code != Code::MissingInit);
        show::diagnostics(warnings, sources);
        self.text = text;
        self.begin(setup, started);
        self.announce();
        Ok(())
    }

    fn require_loadable(&self, setup: &Setup, sources: &Sources) -> Outcome {
        show::diagnostics(setup.fatal_errors(), sources);
        Failure::among(setup.fatal_errors())
    }

    /// The inner error is what stalls the model.
    fn first_solution(
        &self,
        setup: &Setup,
        may_stall: bool,
        sources: &Sources,
    ) -> Outcome<Result<Simulation, Vec<Diagnostic>>> {
        let Some(model) = setup.model.as_ref().filter(|_| !setup.checked.has_errors()) else {
            if !may_stall {
                show::diagnostics(setup.errors(), sources);
                return Err(Failure::Model);
            }
            return Ok(Err(setup.errors().cloned().collect()));
        };
        match Simulation::new(model.clone(), &setup.options) {
            Err(Error::Model(error)) if may_stall && error.code != Code::BadSetting => {
                self.has_shown_failure.set(true);
                Ok(Err(vec![*error]))
            }
            started => started.map(Ok).map_err(|error| self.fail_in(error, sources)),
        }
    }

    fn begin(&mut self, setup: Setup, started: Result<Simulation, Vec<Diagnostic>>) {
        let (setup, obstacles) = (Rc::new(setup), started.as_ref().err().cloned().unwrap_or_default());
        self.timeline = started.ok().map(|simulation| Timeline::new(simulation, setup.clone(), false));
        self.install(setup, obstacles);
    }

    fn install(&mut self, setup: Rc<Setup>, obstacles: Vec<Diagnostic>) {
        (self.setup, self.obstacles, self.likely_plan) = (setup, obstacles, OnceCell::new());
        self.take_news();
    }

    fn fail_in(&self, error: Error, sources: &Sources) -> Failure {
        let Error::Model(diagnostic) = error else {
            show::note("interrupted");
            return Failure::Interrupted;
        };
        self.has_shown_failure.set(true);
        show::diagnostics([&*diagnostic], sources);
        Failure::Model
    }

    fn with_own_flags(&self, mut options: Options) -> Options {
        let own = &self.setup.options;
        (options.interrupt, options.events, options.last_failure) =
            (own.interrupt.clone(), true, own.last_failure.clone());
        options
    }
}

/// The setup of a new text, with as many of the settings as still apply to it.
fn keeping_settings(old: &Setup, text: &Text, mut settings: Settings) -> Setup {
    let setup = old.with_settings(&text.project, settings.clone());
    let mut dropped: Vec<String> = settings.free.extract_if(.., |name| setup.refuses(name)).collect();
    for list in [&mut settings.fix, &mut settings.set] {
        dropped.extend(list.extract_if(.., |(name, _)| setup.refuses(name)).map(|(name, _)| name));
    }
    if dropped.is_empty() {
        return setup;
    }
    let setup = keeping_settings(old, text, settings);
    if setup.fatal_errors().next().is_none() {
        show::note(format_args!(
            "what was set for {} no longer applies",
            cdl_check::wording::list(dropped.into_iter())
        ));
    }
    setup
}

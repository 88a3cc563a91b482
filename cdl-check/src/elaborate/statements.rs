//! The statements of a body, other than connections.

use cdl_syntax::ast::{self, Action, Equation, EquationItem, Expr, Name, SimulateOption, Statement};
use cdl_syntax::forms::{ActionForm, OptionForm, StatementForm};
use cdl_syntax::{Code, Diagnostic, Span};

use super::descriptor::{Finder, descriptor_of};
use super::draft::{Row, Value};
use super::expression::Evaluator;
use super::scope::Context;
use super::template::When;
use super::{LocalTerm, Operand, ROOT, Store, clauses, each, links, matching, reports};
use crate::model::{Firing, Inverse, Origin, Scalar};

/// Adds what the statements at one place say to the template of their body.
pub(super) struct Writer<'w, 'a> {
    pub store: &'w mut Store<'a>,
    pub context: Context<'w>,
}

impl<'a> Writer<'_, 'a> {
    pub fn evaluator(&mut self) -> Evaluator<'_, 'a> {
        self.store.evaluator(self.context)
    }

    pub fn finder(&mut self) -> Finder<'_, 'a> {
        self.store.finder(self.context)
    }

    /// Does `work`, and then forgets the nodes that it made.
    pub fn drafting<T>(&mut self, work: impl FnOnce(&mut Writer<'_, 'a>) -> T) -> T {
        self.store.drafting(|store| work(&mut store.writer(self.context)))
    }

    /// Gives `None` if any statement is at fault, which ends a range.
    pub fn statements(&mut self, statements: &'a [Statement]) -> Option<()> {
        let before = self.store.faults.omissions();
        for statement in statements {
            match statement.kind {
                _ if self.store.faults.is_past_limit() => None,
                ast::StatementKind::Connections { .. } => {
                    self.passage(statement.span, false, |this| this.statement(statement))
                }
                _ => self.drafting(|this| this.statement(statement)),
            };
        }
        (self.store.faults.omissions() == before && !self.store.faults.is_past_limit()).then_some(())
    }

    fn statement(&mut self, statement: &'a Statement) -> Option<()> {
        let context = self.context;
        let template = context.template();
        if context.locals.is_some() {
            self.refuse_in_range(statement)?;
        }
        match StatementForm::of(&statement.kind) {
            StatementForm::Library(_) | StatementForm::Definition(_) => {}
            StatementForm::Declare { objects, instance, .. } => self.declare(objects, instance),
            StatementForm::Connections { sort, connections } => {
                each(connections, |connection| self.connection(*sort, connection));
            }
            StatementForm::Connect(ports) => links::connect(self.store, ports, statement.span, context)?,
            StatementForm::Open(ports) => {
                each(ports, |port| super::ports::open(self.store, port, context)).map(drop)?
            }
            StatementForm::Equations { initial, equations } => {
                let context = if *initial { context.without_events() } else { context };
                self.store.writer(context).equations(equations, *initial)?
            }
            StatementForm::For { range, body } => {
                self.evaluator().over_range(range, |store, inner| store.writer(inner).statements(body))?;
            }
            StatementForm::When { condition, actions } => self.when(condition, actions)?,
            StatementForm::Assert { condition, message } => {
                let holds = self.evaluator().boolean(condition)?;
                let term = self.store.term(template, &[&holds], condition.span, Origin::Written);
                self.store.templates.statements(template).asserts.push((term, message.value.as_str().into()));
            }
            StatementForm::Report(names) => {
                each(names, |name| reports::report_name(self.store, name, context)).map(drop)?
            }
            StatementForm::ReportExpressions(columns) => {
                each(columns, |column| reports::report_expression(self.store, column, context)).map(drop)?
            }
            StatementForm::Simulate(options) => self.simulate(options, statement.span)?,
            StatementForm::Hole(_) => self.store.faults.give_up()?,
        }
        Some(())
    }

    fn refuse_in_range(&mut self, statement: &Statement) -> Option<()> {
        let what = match StatementForm::of(&statement.kind) {
            StatementForm::Definition(_) => "a definition",
            StatementForm::Declare { .. } => "a declaration",
            StatementForm::Simulate(_) => "`simulate`",
            StatementForm::Connections { connections, .. } if connections.iter().any(|c| c.name.is_some()) => {
                "a named connection"
            }
            StatementForm::Library(_)
            | StatementForm::Connections { .. }
            | StatementForm::Connect(_)
            | StatementForm::Open(_)
            | StatementForm::Equations { .. }
            | StatementForm::For { .. }
            | StatementForm::When { .. }
            | StatementForm::Assert { .. }
            | StatementForm::Report(_)
            | StatementForm::ReportExpressions(_)
            | StatementForm::Hole(_) => return Some(()),
        };
        let error = Diagnostic::error(Code::Syntax, statement.span, format!("a `for` cannot hold {what}"));
        self.store
            .faults
            .fail(error.help("make an array outside the `for`, and give its elements their links and equations inside"))
    }

    fn equations(&mut self, items: &[EquationItem], initial: bool) -> Option<()> {
        let template = self.context.template();
        let done = each(items, |item| match item {
            EquationItem::For { range, body, .. } => self
                .evaluator()
                .over_range(range, |store, inner| store.writer(inner).equations(body, initial))
                .map(drop),
            EquationItem::Equation(equation) => self.passage(equation.span, initial, |this| {
                this.each_scalar_equation(equation, &mut |store, left, right| {
                    let term = store.term(template, &[left, right], equation.span, Origin::Written);
                    let statements = store.templates.statements(template);
                    if initial { &mut statements.initial_equations } else { &mut statements.equations }.push(term);
                })
            }),
        });
        done.map(drop)
    }

    fn each_scalar_equation(
        &mut self,
        equation: &Equation,
        work: &mut dyn FnMut(&mut Store<'a>, &Value, &Value),
    ) -> Option<()> {
        let [left, right] = [&equation.left, &equation.right].map(|side| self.evaluator().expression(side));
        matching::spread(self.store, &left?, &right?, equation.span, &mut |store, left, right| {
            work(store, left, right);
            Some(())
        })
    }

    pub fn simple_equation(&mut self, equation: &Equation, inverses: &[ast::Inverse]) -> Option<()> {
        let context = self.context;
        self.drafting(|this| {
            this.each_scalar_equation(equation, &mut |store, left, right| {
                let mut term = store.draft.term(&[left, right]);
                term.inverses = store.writer(context).inverses(inverses, &mut term.row);
                let term =
                    store.templates.add_term(context.template(), term, &store.draft, equation.span, Origin::Written);
                store.templates.statements(context.template()).equations.push(term);
            })
        })
    }

    fn inverses(&mut self, inverses: &[ast::Inverse], row: &mut Row) -> Vec<Inverse> {
        let mut found: Vec<Inverse> = Vec::new();
        for inverse in inverses {
            let named: Vec<_> = match inverse {
                ast::Inverse::Supplied { field, value, span } => vec![(field, Some(value), *span)],
                ast::Inverse::Bad(fields) => fields.iter().map(|field| (field, None, field.span)).collect(),
            };
            for (field, value, span) in named {
                let Some(inverse) = self.inverse(field, value, span, row) else { continue };
                if let Some(earlier) = found.iter().find(|earlier| earlier.argument == inverse.argument) {
                    let error =
                        Diagnostic::error(Code::DuplicateName, span, format!("`{}` has two inverses", field.text));
                    self.store.faults.report(error.related(earlier.span, "the first"));
                }
                found.push(inverse);
            }
        }
        found
    }

    fn inverse(&mut self, field: &Name, value: Option<&Expr>, span: Span, row: &mut Row) -> Option<Inverse> {
        let target = self.finder().target(&descriptor_of(field))?;
        let is_target =
            |operand: &Operand| matches!(operand, Operand::Variable { place, order: 0, .. } if *place == target.place);
        let Some(argument) = row.operands.iter().position(is_target).map(|position| position as u32) else {
            let error = format!("the equation does not hold `{}`, so cannot be solved for it", field.text);
            return value.and_then(|_| self.store.faults.error(Code::WrongInverse, span, error));
        };
        let Some(value) = value else { return Some(Inverse { argument, formula: None, span }) };
        let value = self.store.evaluator(self.context.without_events()).number(value)?;
        let (root, arity) = (self.store.draft.node(&value), row.operands.len());
        let formula = self.store.draft.extract(&[root], row);
        let reads = formula.arguments_under(formula.roots());
        let is_new =
            |&read: &u32| read as usize >= arity && matches!(row.operands[read as usize], Operand::Variable { .. });
        if reads.contains(&argument) || reads.iter().any(is_new) {
            let message = format!("an inverse for `{}` may read only the other variables of the equation", field.text);
            return self.store.faults.error(Code::WrongInverse, span, message);
        }
        Some(Inverse { argument, formula: Some(formula), span })
    }

    fn when(&mut self, condition: &Expr, actions: &[Action]) -> Option<()> {
        let alternative = |action| {
            if let ActionForm::ElseWhen { condition, .. } = ActionForm::of(action) { Some(condition) } else { None }
        };
        let conditions = [condition].into_iter().chain(actions.iter().filter_map(alternative));
        let parts = conditions.zip(actions.split(|action| matches!(action, Action::ElseWhen { .. })));
        let mut whens = each(parts, |(condition, actions)| self.part_of_when(condition, actions))?;
        whens.iter_mut().skip(1).for_each(|when| when.firing = Firing::Alternative);
        self.store.templates.statements(self.context.template()).whens.append(&mut whens);
        Some(())
    }

    fn part_of_when(&mut self, condition: &Expr, actions: &[Action]) -> Option<When> {
        let context = self.context;
        let template = context.template();
        let (mut assignments, mut stop) = (Vec::new(), None);
        for action in actions {
            match ActionForm::of(action) {
                ActionForm::Assign { target, value, span } => {
                    let Some(target) = self.finder().target(target) else { continue };
                    clauses::assign(
                        self.store,
                        (target.place, &target.ty),
                        value,
                        *span,
                        Context { in_action: true, ..context.without_events() },
                        &mut |store, to, from| {
                            assignments.push(store.term(template, &[to, from], *span, Origin::Written));
                            Some(())
                        },
                    );
                }
                ActionForm::ElseWhen { .. } => {}
                ActionForm::Stop { message, .. } => {
                    stop = Some(message.as_ref().map(|text| text.value.clone()).unwrap_or_default())
                }
            }
        }
        // Whether a real is a clock is known only once the model is flat.
        let may_be_clock = matches!(condition.kind, ast::ExprKind::Descriptor(_));
        let value = self.evaluator().expression(condition)?;
        let fits = value.scalar_type() == Some(Scalar::Bool)
            || (may_be_clock && matches!(value, Value::Node(_, Scalar::Real)));
        let value = if fits { value } else { self.evaluator().boolean(condition)? };
        let condition = self.store.term(template, &[&value], condition.span, Origin::Written);
        Some(When { condition, assignments, stop, firing: Firing::Plain })
    }

    fn simulate(&mut self, options: &[SimulateOption], span: Span) -> Option<()> {
        if self.context.body != Some(ROOT) {
            return self.store.faults.error(Code::BadClause, span, "`simulate` belongs in the system, not in a class");
        }
        self.store.simulate.span.get_or_insert(span);
        for option in options {
            type Slot = fn(&mut super::template::Simulate) -> &mut Option<LocalTerm>;
            let (word, slot, value): (&str, Slot, _) = match OptionForm::of(option) {
                OptionForm::From(value) => ("from", |simulate| &mut simulate.from, value),
                OptionForm::To(value) => ("to", |simulate| &mut simulate.to, value),
                OptionForm::Every(value) => ("every", |simulate| &mut simulate.every, value),
                OptionForm::Step(value) => ("step", |simulate| &mut simulate.step, value),
                OptionForm::Tolerance(value) => ("tolerance", |simulate| &mut simulate.tolerance, value),
                OptionForm::Method(name) => {
                    self.method(name);
                    continue;
                }
                OptionForm::Steady => {
                    self.store.simulate.steady = true;
                    continue;
                }
            };
            let Some(number) = self.store.evaluator(self.context.without_events()).number(value) else { continue };
            let term = self.store.term(ROOT, &[&number], value.span, Origin::Written);
            if slot(&mut self.store.simulate).replace(term).is_some() {
                self.store.faults.report(Diagnostic::error(
                    Code::BadClause,
                    value.span,
                    format!("`{word}` is given twice"),
                ));
            }
        }
        Some(())
    }

    fn method(&mut self, name: &Name) {
        if !METHODS.contains(&name.text.as_str()) {
            let error =
                Diagnostic::error(Code::UndefinedName, name.span, format!("there is no method `{}`", name.text));
            self.store.faults.report(
                error.help(format!("the methods are {}", crate::wording::list(METHODS.iter().map(|m| m.to_string())))),
            );
        } else if self.store.simulate.method.replace(name.clone()).is_some() {
            self.store.faults.report(Diagnostic::error(Code::BadClause, name.span, "`method` is given twice"));
        }
    }
}

/// The names that may follow `method`.
pub const METHODS: &[&str] = &["bdf", "radau", "rk45", "rk8", "euler", "heun", "rk4"];

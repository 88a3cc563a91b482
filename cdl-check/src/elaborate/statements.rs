//! The statements of a body, other than connections.

use cdl_syntax::ast::{self, Action, Equation, EquationItem, Expr, Name, SimulateOption, Statement, StatementKind};
use cdl_syntax::{Code, Diagnostic, Span};

use super::draft::{Row, Value};
use super::scope::Context;
use super::template::When;
use super::{Elaborator, LocalTerm, Operand, ROOT};
use crate::model::{Inverse, Origin, Scalar};

impl<'a> Elaborator<'a> {
    /// Gives `None` if any statement is at fault, which ends a range.
    pub(super) fn run_statements(&mut self, statements: &'a [Statement], context: Context) -> Option<()> {
        let before = self.faults.omissions();
        for statement in statements {
            if !self.faults.is_past_limit() {
                self.drafting(|this| this.statement(statement, context));
            }
        }
        (self.faults.omissions() == before && !self.faults.is_past_limit()).then_some(())
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn statement(&mut self, statement: &'a Statement, context: Context) -> Option<()> {
        let template = context.template();
        if context.locals.is_some() {
            self.refuse_in_range(statement)?;
        }
        match &statement.kind {
            StatementKind::Library(_) | StatementKind::Definition(_) => {}
            StatementKind::Declare { objects, instance, .. } => self.declare(objects, instance, context),
            StatementKind::Connections { sort, connections } => {
                self.each(connections, |this, connection| this.connection(*sort, connection, context));
            }
            StatementKind::Connect(ports) => self.connect(ports, statement.span, context)?,
            StatementKind::Equations { initial, equations } => self.equations(equations, *initial, context)?,
            StatementKind::For { range, body } => {
                self.over_range(range, context, |this, inner| this.run_statements(body, inner))?;
            }
            StatementKind::When { condition, actions } => self.when(condition, actions, context)?,
            StatementKind::Assert { condition, message } => {
                let holds = self.boolean(condition, context)?;
                let term = self.term(template, &[&holds], condition.span, Origin::Written);
                self.statements(template).asserts.push((term, message.value.as_str().into()));
            }
            StatementKind::Report(names) => self.each(names, |this, name| this.report_name(name, context)).map(drop)?,
            StatementKind::ReportExpressions(columns) => {
                self.each(columns, |this, column| this.report_expression(column, context)).map(drop)?
            }
            StatementKind::Simulate(options) => self.simulate(options, statement.span, context)?,
            StatementKind::Hole(_) => self.give_up()?,
            _ => self.give_up()?,
        }
        Some(())
    }

    fn refuse_in_range(&mut self, statement: &Statement) -> Option<()> {
        let what = match &statement.kind {
            StatementKind::Definition(_) => "a definition",
            StatementKind::Declare { .. } => "a declaration",
            StatementKind::Simulate(_) => "`simulate`",
            StatementKind::Connections { connections, .. } if connections.iter().any(|c| c.name.is_some()) => {
                "a named connection"
            }
            _ => return Some(()),
        };
        let error = Diagnostic::error(Code::Syntax, statement.span, format!("a `for` cannot hold {what}"));
        self.fail(error.help("make an array outside the `for`, and give its elements their links and equations inside"))
    }

    fn equations(&mut self, items: &[EquationItem], initial: bool, context: Context) -> Option<()> {
        let context = if initial { context.without_events() } else { context };
        let done = self.each(items, |this, item| match item {
            EquationItem::For { range, body, .. } => {
                this.over_range(range, context, |this, inner| this.equations(body, initial, inner)).map(drop)
            }
            EquationItem::Equation(equation) => this.drafting(|this| {
                this.each_scalar_equation(equation, context, &mut |this, left, right| {
                    let term = this.term(context.template(), &[left, right], equation.span, Origin::Written);
                    let statements = this.statements(context.template());
                    if initial { &mut statements.initial_equations } else { &mut statements.equations }.push(term);
                })
            }),
        });
        done.map(drop)
    }

    fn each_scalar_equation(
        &mut self,
        equation: &Equation,
        context: Context,
        work: &mut dyn FnMut(&mut Self, &Value, &Value),
    ) -> Option<()> {
        let sides = self.each([&equation.left, &equation.right], |this, side| this.expression(side, context))?;
        self.spread(&sides[0], &sides[1], equation.span, &mut |this, left, right| {
            work(this, left, right);
            Some(())
        })
    }

    pub(super) fn simple_equation(
        &mut self,
        equation: &Equation,
        inverses: &[ast::Inverse],
        context: Context,
    ) -> Option<()> {
        self.drafting(|this| {
            this.each_scalar_equation(equation, context, &mut |this, left, right| {
                let supplied = |this: &mut Self, row: &mut Row| this.inverses(inverses, row, context);
                let term = this.term_with_inverses(
                    context.template(),
                    &[left, right],
                    equation.span,
                    Origin::Written,
                    supplied,
                );
                this.statements(context.template()).equations.push(term);
            })
        })
    }

    fn inverses(&mut self, inverses: &[ast::Inverse], row: &mut Row, context: Context) -> Vec<Inverse> {
        let mut found: Vec<Inverse> = Vec::new();
        for inverse in inverses {
            let named: Vec<_> = match inverse {
                ast::Inverse::Supplied { field, value, span } => vec![(field, Some(value), *span)],
                ast::Inverse::Bad(fields) => fields.iter().map(|field| (field, None, field.span)).collect(),
            };
            for (field, value, span) in named {
                let Some(inverse) = self.inverse(field, value, span, row, context) else { continue };
                if let Some(earlier) = found.iter().find(|earlier| earlier.argument == inverse.argument) {
                    let error =
                        Diagnostic::error(Code::DuplicateName, span, format!("`{}` has two inverses", field.text));
                    self.report(error.related(earlier.span, "the first"));
                }
                found.push(inverse);
            }
        }
        found
    }

    fn inverse(
        &mut self,
        field: &Name,
        value: Option<&Expr>,
        span: Span,
        row: &mut Row,
        context: Context,
    ) -> Option<Inverse> {
        let parts = vec![ast::Part { name: field.clone(), indices: Vec::new() }];
        let target = self.target(&ast::Descriptor { parts, span: field.span }, context)?;
        let is_target =
            |operand: &Operand| matches!(operand, Operand::Variable { place, order: 0, .. } if *place == target.place);
        let Some(argument) = row.operands.iter().position(is_target).map(|position| position as u32) else {
            let error = format!("the equation does not hold `{}`, so cannot be solved for it", field.text);
            return value.and_then(|_| self.error(Code::WrongInverse, span, error));
        };
        let Some(value) = value else { return Some(Inverse { argument, formula: None, span }) };
        let value = self.number(value, context.without_events())?;
        let (root, arity) = (self.draft.node(&value), row.operands.len());
        let formula = self.draft.extract(&[root], row);
        let reads = formula.arguments_under(formula.roots());
        let is_new =
            |&read: &u32| read as usize >= arity && matches!(row.operands[read as usize], Operand::Variable { .. });
        if reads.contains(&argument) || reads.iter().any(is_new) {
            let message = format!("an inverse for `{}` may read only the other variables of the equation", field.text);
            return self.error(Code::WrongInverse, span, message);
        }
        Some(Inverse { argument, formula: Some(formula), span })
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn when(&mut self, condition: &Expr, actions: &[Action], context: Context) -> Option<()> {
        let template = context.template();
        let (mut assignments, mut stop) = (Vec::new(), None);
        for action in actions {
            match action {
                Action::Assign { target, value, span } => {
                    let Some(target) = self.target(target, context) else { continue };
                    self.assign(
                        (target.place, &target.ty),
                        value,
                        *span,
                        context.without_events(),
                        &mut |this, to, from| {
                            assignments.push(this.term(template, &[to, from], *span, Origin::Written));
                            Some(())
                        },
                    );
                }
                Action::Stop { message, .. } => {
                    stop = Some(message.as_ref().map(|text| text.value.clone()).unwrap_or_default())
                }
                _ => {}
            }
        }
        // Whether a real is a clock is known only once the model is flat.
        let may_be_clock = matches!(condition.kind, ast::ExprKind::Descriptor(_));
        let value = self.expression(condition, context)?;
        let fits = value.scalar_type() == Some(Scalar::Bool)
            || (may_be_clock && matches!(value, Value::Node(_, Scalar::Real)));
        let value = if fits { value } else { self.boolean(condition, context)? };
        let condition = self.term(template, &[&value], condition.span, Origin::Written);
        self.statements(template).whens.push(When { condition, assignments, stop });
        Some(())
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn simulate(&mut self, options: &[SimulateOption], span: Span, context: Context) -> Option<()> {
        if context.body != Some(ROOT) {
            return self.error(Code::BadClause, span, "`simulate` belongs in the system, not in a class");
        }
        self.out.simulate.span.get_or_insert(span);
        for option in options {
            type Slot = fn(&mut super::template::Simulate) -> &mut Option<LocalTerm>;
            let (word, slot, value): (&str, Slot, _) = match option {
                SimulateOption::From(value) => ("from", |simulate| &mut simulate.from, value),
                SimulateOption::To(value) => ("to", |simulate| &mut simulate.to, value),
                SimulateOption::Every(value) => ("every", |simulate| &mut simulate.every, value),
                SimulateOption::Step(value) => ("step", |simulate| &mut simulate.step, value),
                SimulateOption::Tolerance(value) => ("tolerance", |simulate| &mut simulate.tolerance, value),
                SimulateOption::Method(name) => {
                    self.method(name);
                    continue;
                }
                SimulateOption::Steady => {
                    self.out.simulate.steady = true;
                    continue;
                }
                _ => return self.give_up(),
            };
            let Some(number) = self.number(value, context.without_events()) else { continue };
            let term = self.term(ROOT, &[&number], value.span, Origin::Written);
            if slot(&mut self.out.simulate).replace(term).is_some() {
                self.report(Diagnostic::error(Code::BadClause, value.span, format!("`{word}` is given twice")));
            }
        }
        Some(())
    }

    fn method(&mut self, name: &Name) {
        if !METHODS.contains(&name.text.as_str()) {
            let error =
                Diagnostic::error(Code::UndefinedName, name.span, format!("there is no method `{}`", name.text));
            self.report(
                error.help(format!("the methods are {}", crate::wording::list(METHODS.iter().map(|m| m.to_string())))),
            );
        } else if self.out.simulate.method.replace(name.clone()).is_some() {
            self.report(Diagnostic::error(Code::BadClause, name.span, "`method` is given twice"));
        }
    }
}

/// The names that may follow `method`.
pub const METHODS: &[&str] = &["bdf", "radau", "rk45", "rk8", "euler", "heun", "rk4"];

//! Draws marks, and finds what they do to an event's children.

use hawkery_events::Sequence;
use hawkery_model::{MarkLaw, Model, Productivity, Random};
use hawkery_numeric::Level;

use crate::error::{Result, refuse};

/// A function of one column of the marks.
struct Effect<'a> {
    function: &'a Productivity,
    column: usize,
}

pub(crate) struct Marks<'a> {
    law: Option<&'a dyn MarkLaw>,
    pub names: Vec<String>,
    productivity: Option<Effect<'a>>,
    stretch: Option<Effect<'a>>,
}

/// The productivity and the stretch of some events, and room to find them.
#[derive(Debug, Default)]
pub(crate) struct Effects {
    /// By the parent's type, if that matters, and then by event.
    factors: Vec<f64>,
    pub stretches: Vec<f64>,
    column: Vec<f64>,
}

impl Effects {
    /// The productivity of the event at `place`, if it is of the type `kind`.
    #[inline]
    pub fn factor(&self, place: usize, kind: u32) -> f64 {
        let count = self.stretches.len();
        self.factors[if self.factors.len() > count { kind as usize * count + place } else { place }]
    }
}

impl<'a> Marks<'a> {
    pub fn new(model: &'a Model) -> Result<Self> {
        let law = model.mark_law().map(|law| &**law);
        let names = law.map_or_else(Vec::new, MarkLaw::columns);
        let effect = |function: &'a Productivity| match names
            .iter()
            .position(|name| name == function.mark())
        {
            Some(column) => Ok(Effect { function, column }),
            None => refuse(format!(
                "the model depends on the mark {:?}, whose distribution is unknown; \
                 give the model a mark_law for it",
                function.mark()
            )),
        };
        let productivity = model.productivity().map(effect).transpose()?;
        let stretch = model.kernel().stretch().map(effect).transpose()?;
        Ok(Self { law, names, productivity, stretch })
    }

    /// The number of marks of an event.
    pub fn width(&self) -> usize {
        self.names.len()
    }

    /// Adds the marks of `count` events to `rows`, and puts their effects in `effects`.
    pub fn draw(
        &self,
        count: usize,
        random: &mut Random,
        rows: &mut Vec<f64>,
        effects: &mut Effects,
    ) -> Result<()> {
        let (first, width) = (rows.len(), self.width());
        rows.resize(first + count * width, 0.0);
        let rows = &mut rows[first..];
        if let Some(law) = self.law.filter(|_| width > 0) {
            rows.chunks_exact_mut(width).for_each(|row| law.sample(random, row));
        }
        for (effect, out) in
            [(&self.productivity, &mut effects.factors), (&self.stretch, &mut effects.stretches)]
        {
            out.resize(count, 1.0);
            if let Some(Effect { function, column }) = effect {
                effects.column.clear();
                effects.column.extend(rows.iter().skip(*column).step_by(width));
                if !function.is_per_parent() {
                    apply(function, &effects.column, &[], out)?;
                    continue;
                }
                // Marks are drawn before types, so each type's factor is kept.
                out.resize(count * function.values().len(), 1.0);
                for (parent, out) in out.chunks_mut(count.max(1)).enumerate() {
                    apply(&function.of_parent(parent), &effects.column, &[], out)?;
                }
            }
        }
        Ok(())
    }
}

fn apply(function: &Productivity, marks: &[f64], types: &[u32], out: &mut [f64]) -> Result<()> {
    let range = |(low, high): (f64, f64), &mark: &f64| (low.min(mark), high.max(mark));
    if let Some(&first) = marks.first() {
        function.form().check(function.values(), marks.iter().fold((first, first), range))?;
    }
    function.form().fill_typed(Level::best(), function.values(), marks, types, out);
    match out.iter().position(|value| value.is_nan() || *value < 0.0) {
        None => Ok(()),
        Some(at) => refuse(format!(
            "the function of the mark {:?} is {} at {}, but must not be negative; \
             keep the marks to where it is defined",
            function.mark(),
            out[at],
            marks[at]
        )),
    }
}

/// The named mark of a history's events.
pub(crate) fn column<'a>(history: Sequence<'a>, name: &str) -> Result<&'a [f64]> {
    match history.mark(name) {
        Some(marks) => Ok(marks),
        None if history.times().is_empty() => Ok(&[]),
        None => refuse(format!(
            "the model has the mark {name:?}, but the history does not; add it to the events"
        )),
    }
}

/// `function` at each of a history's events, or nothing if there is no function.
pub(crate) fn effect_on(
    history: Sequence<'_>,
    function: Option<&Productivity>,
) -> Result<Vec<f64>> {
    let Some(function) = function else {
        return Ok(Vec::new());
    };
    let marks = column(history, function.mark())?;
    let mut out = vec![0.0; marks.len()];
    apply(function, marks, history.types(), &mut out)?;
    Ok(out)
}

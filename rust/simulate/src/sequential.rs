//! Simulation under a link or a modulation, where events have no parents to be drawn from.
//!
//! Ogata's thinning needs a bound. A link never falls, so the bound on the sum gives one, until
//! the modulation next jumps. Just after an event, a kernel may have no bound. No link rises
//! faster than its argument, so the rate is then below that of the positive terms alone, whose
//! integral is known: a candidate is drawn from it by inversion, and thinned. Both are exact.

use hawkery_events::Window;
use hawkery_model::{Column, Model, columns};
use hawkery_past::{Conditions, Excitation, linked, may_fall_silent};

use crate::columns::Columns;
use crate::course::Course;
use crate::error::{Result, refuse};
use crate::offspring::{Birth, NO_PARENT, later};
use crate::plan::{Job, Method, Plan};
use crate::recorder::Recorder;
use crate::solve::invert;

const ALWAYS: Window = Window::new(f64::NEG_INFINITY, f64::INFINITY);

/// The excitation of no events: by all the terms of a model, and by its positive terms alone.
pub(crate) struct Blanks {
    all: Excitation,
    positive: Excitation,
}

impl Blanks {
    pub fn new(model: &Model) -> Result<Self> {
        let clip = |column: Column| Column { amplitude: column.amplitude.max(0.0), ..column };
        let positive =
            Excitation::of_columns(model, &columns(model).map(clip).collect::<Vec<_>>())?;
        Ok(Self { all: Excitation::new(model)?, positive })
    }
}

struct Walk<'a> {
    model: &'a Model,
    blanks: &'a Blanks,
    recorder: Recorder<'a>,
    course: Course,
    /// About the time to the next event.
    step: f64,
    rates: Vec<f64>,
    factors: Vec<f64>,
}

/// Refuses an endless window that no count of events need ever end, and that has endless jumps.
pub(crate) fn check_end(model: &Model, window: Window) -> Result<()> {
    let factors = model.modulation().into_iter().flat_map(|own| own.factors());
    let mut forms = factors
        .filter_map(|factor| factor.shape())
        .chain(model.baseline().factors().map(|own| own.0));
    let has_cycle =
        model.baseline().form().name() == "periodic" || forms.any(|form| form.name() == "periodic");
    if window.end.is_infinite()
        && !model.is_additive()
        && has_cycle
        && may_fall_silent(model, 0, window.start)
    {
        return refuse(
            "with a cycle, a link or a modulation cannot be followed for ever; give a finite end",
        );
    }
    Ok(())
}

pub(crate) fn simulate(
    plan: &Plan<'_>,
    blanks: &Blanks,
    job: &Job<'_>,
    out: &mut Columns,
) -> Result<()> {
    let (model, end) = (plan.model, job.window.end.min(1e300));
    check_end(model, job.window)?;
    let blank =
        || Course { excitation: blanks.all.clone(), conditions: Conditions::new(job.sequence) };
    let mut course = job.past.course.clone().unwrap_or_else(blank);
    course.excitation.skip(job.window.start);
    let [rates, factors] = [(); 2].map(|()| vec![0.0; model.n_types()]);
    let recorder = Recorder::new(plan, job, out);
    let mut walk = Walk { model, blanks, recorder, course, step: 1.0, rates, factors };
    while walk.recorder.wanted > 0 {
        plan.budget.poll()?;
        let (now, given) = (walk.course.excitation.time(), walk.recorder.next_given());
        if given <= now {
            let parent = walk.recorder.record_given()?;
            walk.course.add(parent);
        } else if now >= end {
            break;
        } else if plan.method == Method::Inversion {
            walk.invert(Window::new(now, given.min(end)))?;
        } else {
            let change = walk.course.conditions.next_change(model, now);
            walk.thin(Window::new(now, later(now, walk.step).min(change).min(given).min(end)))?;
        }
    }
    walk.recorder.pay()
}

impl Walk<'_> {
    /// One candidate within `window`, over which the modulation does not jump.
    fn thin(&mut self, window: Window) -> Result<()> {
        let (model, Course { excitation, conditions }) = (self.model, &self.course);
        conditions.bounds(model, window, &mut self.factors);
        let (form, values) = (model.baseline().form(), model.baseline().values());
        for (child, own) in values.chunks(values.len() / model.n_types()).enumerate() {
            self.rates[child] = form.max_rate(own, child, conditions.sequence, window);
        }
        let total = |excited: &[f64]| -> f64 {
            let types =
                self.factors.iter().zip(&self.rates).zip(excited).filter(|own| *own.0.0 > 0.0);
            let rate = |sum: f64| if sum.is_finite() { linked(model, sum) } else { f64::INFINITY };
            types.map(|((factor, base), excited)| factor * rate(base + excited)).sum()
        };
        let (bound, target) =
            (total(&excitation.bound(window.end)), self.recorder.random.exponential());
        let candidate = if bound.is_finite() {
            // A window that a jump cut short says nothing against a longer one.
            let longest =
                if window.length() < 0.99 * self.step { self.step } else { 4.0 * self.step };
            self.step = longest.min(4.0 / bound.abs()).max(f64::MIN_POSITIVE);
            Some((later(window.start, target / bound.abs()), bound))
                .filter(|own| own.0 <= window.end)
        } else {
            let floor = total(&vec![0.0; model.n_types()]);
            let most = self.factors.iter().copied().fold(0.0, f64::max);
            let positive = self.blanks.positive.with_past(&excitation.past(), &[]);
            let Some(positive) = positive.filter(|_| floor.is_finite()) else {
                return refuse(format!("the rate has no bound after time {}", window.start));
            };
            let mass = |time| floor * (time - window.start) + most * positive.integral(time);
            let time = invert(window, window.length(), target, mass);
            self.step = 4.0 * (time.unwrap_or(window.end) - window.start).max(0.25 * self.step);
            time.map(|time| (time, floor + most * positive.intensities(time).iter().sum::<f64>()))
        };
        match candidate {
            Some((time, bound)) => self.choose(time, Some(bound)),
            None => {
                self.course.excitation.skip(window.end);
                Ok(())
            }
        }
    }

    /// One event, at the time when the compensator has grown by an exponential amount.
    fn invert(&mut self, window: Window) -> Result<()> {
        let (target, mut outlook) =
            (self.recorder.random.exponential(), self.course.outlook(self.model));
        let Some(time) = invert(window, self.step * target, target, |time| outlook.integral(time))
        else {
            self.course.excitation.skip(window.end);
            return Ok(());
        };
        self.step = (time - window.start) / target;
        self.choose(time, None)
    }

    /// One weighted draw among the types, and what `bound` leaves for rejection.
    fn choose(&mut self, time: f64, bound: Option<f64>) -> Result<()> {
        let Course { excitation, conditions } = &mut self.course;
        excitation.skip(time);
        (0..).zip(&mut self.rates).for_each(|(child, rate)| *rate = excitation.intensity(child));
        conditions.rates(self.model, time, ALWAYS, &mut self.rates, &mut self.factors);
        let total: f64 = self.rates.iter().sum();
        if !total.is_finite() {
            return refuse(format!("the rate is {total} at time {time}; lower the branching"));
        }
        let mut rest = self.recorder.random.uniform() * bound.unwrap_or(total);
        let is_reached = |rate: &f64| {
            rest -= rate;
            rest < 0.0
        };
        if let Some(kind) = self.rates.iter().position(is_reached) {
            let parent =
                self.recorder.record(Birth { time, kind: kind as u32, parent: NO_PARENT })?;
            self.course.add(parent);
        }
        Ok(())
    }
}

//! Thinning and inversion, which follow the intensity from one event to the next.

use hawkery_events::Window;

use crate::attribution::Attribution;
use crate::columns::Columns;
use crate::error::{Result, refuse};
use crate::offspring::{Birth, NO_PARENT, Parent, later};
use crate::plan::{Job, Method, Plan};
use crate::recorder::{Recorder, Stretches};
use crate::solve::invert;

struct Walk<'a> {
    plan: &'a Plan<'a>,
    sequence: usize,
    recorder: Recorder<'a>,
    excitation: Attribution<'a>,
    now: f64,
    /// About the time to the next event.
    step: f64,
}

pub(crate) fn simulate(plan: &Plan<'_>, job: &Job<'_>, out: &mut Columns) -> Result<()> {
    let now = job.window.start;
    let mut excitation = Attribution::new(&plan.offspring, plan.mean_delays.is_some(), now);
    for parent in &job.past.parents {
        excitation.add(Parent { index: parent.index + job.first_row as i64, ..*parent });
    }
    let mut walk = Walk {
        plan,
        sequence: job.sequence,
        recorder: Recorder::new(plan, job, out),
        excitation,
        now,
        step: 1.0,
    };
    if plan.stationary.is_none() {
        while walk.recorder.next_given().is_finite() && walk.recorder.wanted > 0 {
            walk.run(walk.recorder.next_given())?;
            if walk.recorder.wanted > 0 {
                walk.excitation.add(walk.recorder.record_given()?);
            }
        }
        walk.run(job.window.end)?;
        return walk.recorder.pay();
    }
    let (mut stretches, mut births) = (Stretches::new(job.window), Vec::new());
    while stretches.reached().is_finite() && walk.recorder.wanted > 0 {
        let stretch = stretches.next(plan, job);
        plan.far_past(job, stretch, &mut walk.recorder.random, |birth| births.push(birth));
        births.sort_unstable_by(|a, b| a.time.total_cmp(&b.time));
        for birth in births.drain(..) {
            walk.run(birth.time)?;
            if walk.recorder.wanted > 0 {
                walk.excitation.add(walk.recorder.record(birth)?);
            }
        }
        walk.run(stretch.end)?;
    }
    walk.recorder.pay()
}

impl Walk<'_> {
    /// Goes on to `end`, or until the count is reached.
    fn run(&mut self, end: f64) -> Result<()> {
        let end = end.min(1e300);
        while self.now < end && self.recorder.wanted > 0 {
            self.plan.budget.poll()?;
            if self.plan.background.constant == Some(0.0) && self.excitation.is_spent() {
                self.skip_to(end);
            } else if self.plan.method == Method::Thinning {
                self.thin(end)?;
            } else {
                self.invert(end)?;
            }
        }
        Ok(())
    }

    fn skip_to(&mut self, time: f64) {
        self.excitation.probe(time);
        self.excitation.advance();
        self.now = time;
    }

    /// One candidate of Ogata's thinning, under a bound that holds for a few expected gaps.
    fn thin(&mut self, end: f64) -> Result<()> {
        let background = &self.plan.background;
        let never_rises = background.constant.is_some() && self.plan.mean_delays.is_some();
        let until = if never_rises { end } else { later(self.now, self.step).min(end) };
        let bound = background.bound(self.sequence, Window::new(self.now, until))
            + self.excitation.bound(until);
        if !bound.is_finite() {
            return refuse(format!(
                "the intensity has no known bound after time {}, so thinning cannot be used; \
                 use the method \"cluster\" or \"inversion\"",
                self.now
            ));
        }
        self.step = (4.0 * (until - self.now)).min(4.0 / bound.abs());
        let time = later(self.now, self.recorder.random.exponential() / bound.abs());
        if time > until {
            self.skip_to(until);
            return Ok(());
        }
        self.choose(time, Some(bound))
    }

    /// One event, at the time when the compensator has grown by an exponential amount.
    fn invert(&mut self, end: f64) -> Result<()> {
        self.excitation.settle();
        let (now, target) = (self.now, self.recorder.random.exponential());
        let mass = |time| {
            self.plan.background.mass(self.sequence, Window::new(now, time))
                + self.excitation.mass(time)
        };
        let Some(time) = invert(Window::new(now, end), self.step * target, target, mass) else {
            self.skip_to(end);
            return Ok(());
        };
        self.step = (time - now) / target;
        self.choose(time, None)
    }

    /// One weighted draw among the baseline, the parents, and what `bound` leaves for rejection.
    fn choose(&mut self, time: f64, bound: Option<f64>) -> Result<()> {
        let (background, random) = (&self.plan.background, &mut self.recorder.random);
        let base = background.rate(self.sequence, time);
        let rate = base + self.excitation.probe(time);
        let bound = bound.unwrap_or(rate);
        if rate > bound * (1.0 + 1e-6) || rate.is_nan() {
            return refuse(format!(
                "the intensity is {rate} at time {time}, above the bound {bound} that the kernel \
                 and the baseline gave; correct the bound, or use the method \"cluster\""
            ));
        }
        let share = random.uniform() * bound;
        let birth = if share < base {
            Some(Birth {
                time,
                kind: background.kind_at(self.sequence, time, random),
                parent: NO_PARENT,
            })
        } else {
            self.excitation.attribute(share - base, random)
        };
        self.excitation.advance();
        self.now = time;
        if let Some(birth) = birth.filter(|&birth| self.recorder.admits(birth)) {
            self.excitation.add(self.recorder.record(birth)?);
        }
        Ok(())
    }
}

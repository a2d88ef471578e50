//! What the simulators that go from one event to the next have in common.

use hawkery_events::Window;
use hawkery_model::Random;

use crate::columns::Columns;
use crate::course::Given;
use crate::error::Result;
use crate::marks::Effects;
use crate::offspring::{Birth, NO_PARENT, Parent};
use crate::places::Placer;
use crate::plan::{Job, Plan};

/// The most events whose marks are drawn ahead.
const MOST_AHEAD: usize = 256;

/// Records one sequence's events in order, gives them marks, and counts them.
pub(crate) struct Recorder<'a> {
    plan: &'a Plan<'a>,
    out: &'a mut Columns,
    pub random: Random,
    /// The start of the window proper, after any burn-in.
    counted_from: f64,
    /// The events still wanted.
    pub wanted: usize,
    unpaid: usize,
    rows: Vec<f64>,
    effects: Effects,
    used: usize,
    /// The events of the drivers that are still to come.
    given: &'a [Given],
    placer: Option<Placer<'a>>,
}

impl<'a> Recorder<'a> {
    pub fn new(plan: &'a Plan<'a>, job: &Job<'a>, out: &'a mut Columns) -> Self {
        Self {
            plan,
            out,
            random: Random::new(plan.seed, &[job.index as u64]),
            counted_from: job.start,
            wanted: plan.n_events.unwrap_or(usize::MAX),
            unpaid: 0,
            rows: Vec::new(),
            effects: Effects::default(),
            used: 0,
            given: &job.past.given,
            placer: Placer::new(plan, job),
        }
    }

    /// Whether `birth` is to be recorded. Under a spread, it is not if it falls outside the region.
    #[inline]
    pub fn admits(&mut self, birth: Birth) -> bool {
        self.placer.as_mut().is_none_or(|placer| placer.draw(birth, &mut self.random))
    }

    #[inline]
    pub fn record(&mut self, birth: Birth) -> Result<Parent> {
        let (index, width) = (self.out.len as i64, self.plan.marks.width());
        let mut parent =
            Parent { index, time: birth.time, kind: birth.kind, factor: 1.0, stretch: 1.0 };
        if width > 0 {
            if self.used * width == self.rows.len() {
                let count = (2 * self.used).clamp(8, MOST_AHEAD);
                self.rows.clear();
                self.plan.marks.draw(count, &mut self.random, &mut self.rows, &mut self.effects)?;
                self.used = 0;
            }
            parent.factor = self.effects.factor(self.used, birth.kind);
            parent.stretch = self.effects.stretches[self.used].max(1e-300);
            self.out.push(birth, &self.rows[self.used * width..][..width])?;
            self.used += 1;
        } else {
            self.out.push(birth, &[])?;
        }
        if let Some(placer) = &mut self.placer {
            let marks = &self.rows[..self.used * width][self.used.saturating_sub(1) * width..];
            (parent.index, self.out.places[index as usize]) = placer.keep(marks);
        }
        self.wanted -= usize::from(birth.time >= self.counted_from);
        self.unpaid += 1;
        if self.unpaid >= 1024 {
            self.pay()?;
        }
        Ok(parent)
    }

    /// The time of the next event of a driver, or infinity.
    #[inline]
    pub fn next_given(&self) -> f64 {
        self.given.first().map_or(f64::INFINITY, |given| given.parent.time)
    }

    /// Takes that event. A forecast's paths, which name no parents, hold only what is drawn.
    pub fn record_given(&mut self) -> Result<Parent> {
        let Given { parent, marks, place } = &self.given[0];
        let row = self.out.len;
        self.given = &self.given[1..];
        if self.plan.has_parents {
            self.out
                .push(Birth { time: parent.time, kind: parent.kind, parent: NO_PARENT }, marks)?;
            self.wanted -= 1;
            self.unpaid += 1;
        }
        let mut index = row as i64;
        if let (Some(placer), Some((centre, location))) = (&mut self.placer, *place) {
            index = placer.add(centre);
            self.out.places[row..self.out.len].fill(location);
        }
        Ok(Parent { index, ..*parent })
    }

    /// Charges the events recorded so far to the budget.
    pub fn pay(&mut self) -> Result<()> {
        self.plan.budget.spend(std::mem::take(&mut self.unpaid))
    }
}

/// Cuts a window, which may be endless, into stretches that each hold a modest background.
pub(crate) struct Stretches {
    rest: Window,
    length: f64,
    /// The most background events to expect in the next.
    most: f64,
}

impl Stretches {
    pub fn new(window: Window) -> Self {
        let length = if window.end.is_finite() { window.length() } else { 1.0 };
        Self { rest: window, length, most: 16.0 }
    }

    /// The time up to which stretches were given, or infinity once they all were.
    pub fn reached(&self) -> f64 {
        if self.rest.start < self.rest.end.min(1e300) { self.rest.start } else { f64::INFINITY }
    }

    pub fn next(&mut self, plan: &Plan<'_>, job: &Job<'_>) -> Window {
        let Window { start, end } = self.rest;
        let stretch =
            |length: f64| Window::new(start, (start + length).max(start.next_up()).min(end));
        if let Some(rate) = plan.background.constant {
            self.length = self.most / rate.abs();
        } else {
            self.length *= 2.0;
            while stretch(self.length).end > start.next_up()
                && plan.background.mass(job.sequence, stretch(self.length)) > self.most
            {
                self.length *= 0.5;
            }
        }
        self.most = (2.0 * self.most).min(64.0);
        self.rest.start = stretch(self.length).end;
        stretch(self.length)
    }
}

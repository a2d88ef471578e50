//! Checked settings, and the running of many sequences under them.

use std::ops::Range;

use hawkery_events::{Bound, Events, Sequence, Window};
use hawkery_model::{Model, Operation, Random};
use hawkery_numeric::pool;
use rayon::prelude::*;

use crate::background::Background;
use crate::budget::Budget;
use crate::clusters::BLOCK_EVENTS;
use crate::columns::{Columns, Shape};
use crate::error::{Result, refuse, require};
use crate::marks::{Marks, column};
use crate::memory::{PENDING_BYTES, room_for_events};
use crate::offspring::{Birth, MANY_CHILDREN, NO_PARENT, Offspring, chance_by};
use crate::places::Space;
use crate::remaining::RemainingOffspring;
use crate::sequential::{self, Blanks};
use crate::stationary::Stationary;
use crate::{clusters, ordered, stepwise};

/// How events are drawn. Every method is exact, so they differ only in speed and in scope.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The fastest.
    #[default]
    Auto,
    /// Each event draws its own children. Linear in the events for any kernel.
    Cluster,
    /// Ogata's thinning. It needs a bounded kernel.
    Thinning,
    /// Inversion of the compensator.
    Inversion,
}

pub(crate) struct Plan<'a> {
    pub model: &'a Model,
    pub offspring: Offspring,
    pub background: Background<'a>,
    pub marks: Marks<'a>,
    pub space: Option<Space<'a>>,
    pub budget: Budget<'a>,
    /// Whether there are no marks and no parents of many children.
    pub is_plain: bool,
    /// The mean of each delay, if all are exponential and none is stretched.
    pub mean_delays: Option<Vec<f64>>,
    /// Roughly the events that one background event leads to; it only sizes the work.
    pub cluster_size: f64,
    pub stationary: Option<Stationary>,
    /// Under a link or a modulation, what each sequence starts from.
    blanks: Option<Blanks>,
    pub method: Method,
    pub n_events: Option<usize>,
    pub has_parents: bool,
    pub seed: u64,
    pub threads: usize,
}

/// One sequence to simulate.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    /// Its place in the result.
    pub index: usize,
    /// The sequence whose baseline it has.
    pub sequence: usize,
    /// Where events are drawn, burn-in included.
    pub window: Window,
    /// The start of the window that is reported.
    pub start: f64,
    pub past: &'a RemainingOffspring,
    /// The events to put before it.
    pub history: Option<Sequence<'a>>,
    /// The row of the first of those.
    pub first_row: usize,
}

/// The number of rows of a simulated sequence, and its window.
pub(crate) type Extent = (usize, Window);

impl<'a> Plan<'a> {
    pub fn new(model: &'a Model, budget: Budget<'a>, seed: u64) -> Result<Self> {
        require(Operation::Simulation, model)?;
        let (offspring, marks) = (Offspring::new(model)?, Marks::new(model)?);
        let decays = offspring.decays.as_ref().filter(|_| model.kernel().stretch().is_none());
        Ok(Self {
            model,
            is_plain: marks.width() == 0 && offspring.largest_mean <= MANY_CHILDREN,
            mean_delays: decays.map(|decays| decays.iter().map(|decay| decay.recip()).collect()),
            cluster_size: cluster_size(model, &offspring),
            background: Background::new(model),
            offspring,
            marks,
            space: Space::of(model)?,
            budget,
            stationary: None,
            blanks: (!model.is_additive()).then(|| Blanks::new(model)).transpose()?,
            method: Method::Auto,
            n_events: None,
            has_parents: true,
            seed,
            threads: 1,
        })
    }

    /// Draws the children within `window` of what came before a stationary start's burn-in.
    pub fn far_past(
        &self,
        job: &Job<'_>,
        window: Window,
        random: &mut Random,
        emit: impl FnMut(Birth),
    ) {
        if let Some(stationary) = &self.stationary {
            stationary.draw(&self.offspring, job.window.start, window, random, emit);
        }
    }

    /// Simulates `count` sequences, and gives the events with their parents.
    ///
    /// `roots` is about the number of events in them that have no simulated parent.
    pub fn run<'j>(
        mut self,
        count: usize,
        roots: f64,
        threads: Option<usize>,
        job: impl Fn(usize) -> Job<'j> + Sync,
    ) -> Result<(Events, Vec<i64>)> {
        let (columns, extents) = self.draw(count, roots, threads, &job)?;
        self.assemble(columns, &extents, job(0).history.is_some())
    }

    /// What [`run`](Self::run) gives, before it is made into events.
    pub fn draw<'j>(
        &mut self,
        count: usize,
        roots: f64,
        threads: Option<usize>,
        job: impl Fn(usize) -> Job<'j> + Sync,
    ) -> Result<(Columns, Vec<Extent>)> {
        let cost = if self.blanks.is_some() { 1000.0 } else { 20.0 };
        let work = roots * self.cluster_size + cost * count as f64;
        let is_serial = count == 1
            && (self.n_events.is_some()
                || matches!(self.method, Method::Thinning | Method::Inversion));
        if threads == Some(0) {
            return refuse("threads is 0; it must be at least 1");
        }
        if work > 3.0 * BLOCK_EVENTS && threads != Some(1) && !is_serial {
            let run = || {
                self.threads = rayon::current_num_threads();
                if count > 1 { self.run_in_parts(count, &job) } else { self.run_range(0..1, &job) }
            };
            pool::install(threads, run).or_else(refuse)?
        } else {
            self.run_range(0..count, &job)
        }
    }

    pub fn shape(&self) -> Shape {
        Shape {
            has_kinds: self.model.n_types() > 1,
            has_parents: self.has_parents,
            has_places: self.space.is_some(),
            n_marks: self.marks.width(),
        }
    }

    /// The most that an event takes before it has its row.
    pub fn pending_bytes(&self) -> usize {
        PENDING_BYTES + 16 * self.marks.width()
    }

    /// A number that the mean size of the clusters within a window of `length` is not below.
    ///
    /// It counts 30 generations of children that each come within a 300th of the window, for the
    /// roots of its first nine tenths. It is 1 where the total could stray far below its mean.
    pub fn least_cluster_size(&self, length: f64) -> f64 {
        let rate = self.background.constant.filter(|&rate| rate > 0.0 && self.is_plain);
        let rate = rate.filter(|_| self.space.is_none());
        // With many children each, a rare type could make the mean and yet not come at all.
        let rate = rate.filter(|_| self.offspring.largest_mean <= 1.5);
        let Some(rate) = rate.filter(|_| self.budget.radius() < 1.0) else { return 1.0 };
        let prompt = self.offspring.delays.iter().map(|delay| chance_by(&**delay, length / 300.0));
        let (prompt, mut generation) =
            (prompt.fold(1.0, f64::min), self.model.baseline().values().to_vec());
        let mut descendants = 0.0;
        for _ in 0..30 {
            generation = self.offspring.next_generation(&generation, prompt);
            descendants += generation.iter().sum::<f64>() / rate;
        }
        1.0 + 0.9 * descendants
    }

    fn run_in_parts<'j>(
        &self,
        count: usize,
        job: &(impl Fn(usize) -> Job<'j> + Sync),
    ) -> Result<(Columns, Vec<Extent>)> {
        let size = count.div_ceil(8 * self.threads);
        let run = |part: usize| self.run_range(part * size..count.min((part + 1) * size), job);
        let parts: Vec<_> =
            (0..count.div_ceil(size)).into_par_iter().map(run).collect::<Result<_>>()?;
        self.join(parts)
    }

    /// The sequences of all the `parts`, in order. Call it within a pool.
    pub fn join(&self, parts: Vec<(Columns, Vec<Extent>)>) -> Result<(Columns, Vec<Extent>)> {
        let extents = parts.iter().flat_map(|part| part.1.iter().copied()).collect();
        let mut columns = Columns::new(self.shape());
        let mut rows = columns.extend(parts.iter().map(|part| part.0.len).sum())?;
        let copies: Vec<_> =
            parts.into_iter().map(|(part, _)| (rows.split_off(part.len), part)).collect();
        copies.into_par_iter().for_each(|(mut rows, part)| rows.copy(&part));
        Ok((columns, extents))
    }

    fn run_range<'j>(
        &self,
        range: Range<usize>,
        job: &impl Fn(usize) -> Job<'j>,
    ) -> Result<(Columns, Vec<Extent>)> {
        let (mut out, mut extents, mut blocks) =
            (Columns::new(self.shape()), Vec::new(), Vec::new());
        for index in range {
            self.budget.poll()?;
            let job = Job { first_row: out.len, ..job(index) };
            if let Some(history) = job.history {
                self.copy_history(history, &mut out)?;
            }
            let first_new = out.len;
            match (&self.blanks, self.method, self.n_events) {
                (Some(blanks), ..) => sequential::simulate(self, blanks, &job, &mut out)?,
                (_, Method::Thinning | Method::Inversion, _) => {
                    stepwise::simulate(self, &job, &mut out)?
                }
                // Only in order of time is a parent's place known before its children are drawn.
                (.., None) if job.past.given.is_empty() && self.space.is_none() => {
                    clusters::simulate(self, &job, &mut blocks, &mut out)?
                }
                _ => ordered::simulate(self, &job, &mut out)?,
            }
            let new = &out.times[first_new..out.len];
            let counted = new.len() - new.partition_point(|&time| time < job.start);
            let end =
                new.last().filter(|_| self.n_events == Some(counted)).unwrap_or(&job.window.end);
            extents.push((out.len - job.first_row, Window::new(job.start, *end)));
        }
        Ok((out, extents))
    }

    fn copy_history(&self, history: Sequence<'_>, out: &mut Columns) -> Result<()> {
        self.budget.spend(history.times().len())?;
        let rows = out.extend(history.times().len())?;
        rows.times.copy_from_slice(history.times());
        rows.kinds.copy_from_slice(&history.types()[..rows.kinds.len()]);
        rows.parents.fill(NO_PARENT);
        if let Some([x, y]) = history.locations().map(|all| all.given()) {
            rows.places.iter_mut().zip(history.range()).for_each(|(to, k)| *to = [x[k], y[k]]);
        }
        for (place, name) in self.marks.names.iter().enumerate() {
            let slots = rows.marks.iter_mut().skip(place).step_by(self.marks.width());
            slots.zip(column(history, name)?).for_each(|(slot, &mark)| *slot = mark);
        }
        Ok(())
    }

    pub fn assemble(
        &self,
        mut columns: Columns,
        extents: &[Extent],
        has_history: bool,
    ) -> Result<(Events, Vec<i64>)> {
        columns.trim();
        // The types, the codes of the sequences, and the marks by column.
        room_for_events(columns.len, 8 + 8 * self.marks.width())?;
        let bounds = |pick: fn(Window) -> f64| {
            Bound::Each(extents.iter().map(|extent| pick(extent.1)).collect())
        };
        let mut builder = Events::builder(columns.times)
            .start(bounds(|window| window.start))
            .end(bounds(|window| window.end))
            .open_starts(vec![has_history; extents.len()]);
        if self.model.n_types() > 1 {
            builder = builder.types(columns.kinds, self.model.n_types());
        }
        if extents.len() > 1 {
            let mut codes = Vec::with_capacity(columns.len);
            for (code, extent) in (0..).zip(extents) {
                codes.resize(codes.len() + extent.0, code);
            }
            builder = builder.sequences(codes, extents.len());
        }
        for (place, name) in self.marks.names.iter().enumerate() {
            let marks = columns.marks.iter().skip(place).step_by(self.marks.width());
            builder = builder.mark(name, marks.copied().collect::<Vec<_>>());
        }
        if let Some(space) = self.space {
            let axis = |axis: usize| columns.places.iter().map(|at| at[axis]).collect::<Vec<_>>();
            builder = builder.locations(axis(0), axis(1)).region(space.region.clone());
        }
        Ok((builder.build()?, columns.parents))
    }
}

fn cluster_size(model: &Model, offspring: &Offspring) -> f64 {
    let n_types = model.n_types();
    let baseline = model.baseline();
    let mut generation = if baseline.is_constant() && !baseline.is_zero() {
        baseline.values().to_vec()
    } else {
        vec![1.0; n_types]
    };
    let roots: f64 = generation.iter().sum();
    let (productivity, mut size) = (model.mean_productivity(), 1.0);
    for _ in 0..30 {
        generation = offspring.next_generation(&generation, productivity);
        let added = generation.iter().sum::<f64>() / roots;
        size += added;
        if !(added > 0.02 * size && size < 100.0) {
            break;
        }
    }
    if size < 100.0 { size } else { 100.0 }
}

//! The likelihood, intensity and compensator of a given model.

mod counts;
mod in_batches;
mod in_space;

use hawkery_events::{Events, Window};
use hawkery_model::{Error, Model, TimeScales};

use crate::data::{self, Batch, Data, Probes, Source};
use crate::e_step::{Method, Pass, Request, Wanted};
use crate::{EStep, FitError, Monitor, Settings, Solver, ensure_memory};

/// A log-likelihood.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// The sum of log intensities less the integral of all intensities.
    pub log_likelihood: f64,
    /// The index of the first event with zero intensity, which makes it minus infinity.
    pub impossible: Option<usize>,
}

/// The parts of a log-likelihood, which add up to it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Terms {
    /// For each stored event, its log intensity less the integral of all intensities since the
    /// event before. It is 0 for history.
    pub events: Vec<f64>,
    /// For each sequence, minus that integral from its last event to its end.
    pub quiet: Vec<f64>,
}

/// Evaluates a model on events whose type codes are the model's.
///
/// Every method fails when the events and the model do not go together, or the monitor stops it.
#[derive(Clone)]
pub struct Evaluator<'a> {
    model: &'a Model,
    solver: Settings,
    monitor: &'a dyn Monitor,
}

impl<'a> Evaluator<'a> {
    /// With the default settings.
    pub fn new(model: &'a Model) -> Self {
        Self { model, solver: Settings::default(), monitor: &() }
    }

    /// Sets the threads, and whether sums run over all pairs. They are never truncated.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver: solver.into(), ..self }
    }

    /// Lets `monitor` stop the work.
    #[must_use]
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The log-likelihood.
    pub fn log_likelihood<'d>(&self, events: impl Into<Data<'d>>) -> Result<Score, FitError> {
        let data = events.into();
        self.solver.install(|| self.score(data.source()))
    }

    /// The intensity of each stored event's own type. NaN for history and given roots.
    pub fn event_intensities(&self, events: &Events) -> Result<Vec<f64>, FitError> {
        self.solver.install(|| {
            self.values(
                &self.checked(events)?,
                Wanted::Intensities,
                self.model.baseline().is_zero(),
            )
        })
    }

    /// The compensator of each stored event's own type, from the window's start. NaN for history.
    pub fn event_compensators(&self, events: &Events) -> Result<Vec<f64>, FitError> {
        let mut values = self.solver.install(|| self.compensators(&self.checked(events)?))?;
        let outside = (0..values.len()).filter(|&index| self.is_outside(events, index));
        outside.for_each(|index| values[index] = f64::NAN);
        Ok(values)
    }

    /// The compensator at the end of each sequence, by sequence and then type.
    pub fn end_compensators(&self, events: &Events) -> Result<Vec<f64>, FitError> {
        self.solver.install(|| {
            let batch = self.checked(events)?;
            let what = "a compensator for each sequence and type";
            ensure_memory(
                batch.pieces.len(),
                8 * self.model.n_types(),
                what,
                "take fewer sequences",
            )?;
            let mut totals = Vec::with_capacity(batch.pieces.len() * self.model.n_types());
            let pass = self.pass(Wanted::Exposure, false, batch.summary.scales)?;
            for place in 0..batch.pieces.len() {
                totals.extend(pass.compensators(&pass.run(&batch.one_piece(place), None)?));
            }
            Ok(totals)
        })
    }

    /// The log-likelihood, event by event.
    pub fn event_terms(&self, events: &Events) -> Result<Terms, FitError> {
        let (intensities, ends) = (self.event_intensities(events)?, self.end_compensators(events)?);
        let totals = self.solver.install(|| self.total_compensators(&self.checked(events)?))?;
        let mut terms = Terms { events: vec![0.0; totals.len()], quiet: Vec::new() };
        for (sequence, ends) in events.sequences().zip(ends.chunks(self.model.n_types())) {
            let mut before = 0.0;
            let scored = sequence.range().skip(sequence.n_history());
            for index in scored.filter(|&index| !self.is_outside(events, index)) {
                let log = if intensities[index].is_nan() { 0.0 } else { intensities[index].ln() };
                terms.events[index] =
                    log - (totals[index] - std::mem::replace(&mut before, totals[index]));
            }
            terms.quiet.push(before - ends.iter().sum::<f64>());
        }
        Ok(terms)
    }

    /// The intensity just before each of `times` in one sequence, by time and then type.
    pub fn intensity(
        &self,
        events: &Events,
        sequence: usize,
        times: &[f64],
    ) -> Result<Vec<f64>, FitError> {
        self.solver.install(|| {
            self.probed(events, sequence, times, f64::NEG_INFINITY, |batch| {
                self.over_region(batch, |own, batch| own.values(batch, Wanted::Intensities, false))
            })
        })
    }

    /// The compensator from the window's start to each of `times`, by time and then type.
    pub fn compensator(
        &self,
        events: &Events,
        sequence: usize,
        times: &[f64],
    ) -> Result<Vec<f64>, FitError> {
        self.solver.install(|| {
            let start = events.sequences().nth(sequence).map_or(0.0, |own| own.window().start);
            self.probed(events, sequence, times, start, |batch| self.compensators(batch))
        })
    }

    /// Under a blind time, the log-likelihood of the marks given the times. Otherwise it is 0.
    pub fn blind_mark_log_likelihood(&self, events: &Events) -> Result<f64, FitError> {
        self.solver.install(|| {
            let batch = self.checked(events)?;
            let pass =
                self.pass(Wanted::Gradient, self.model.has_roots(), batch.summary().scales)?;
            let statistics = batch.statistics(&pass)?;
            let marks = pass.child_term(&statistics, 0).linked.marks;
            Ok(if statistics.impossible.is_some() { f64::NEG_INFINITY } else { marks })
        })
    }

    #[doc(hidden)]
    pub fn score(&self, source: &dyn Source) -> Result<Score, FitError> {
        data::check(source, self.model)?;
        let (pass, statistics) = if let Some(counts) = source.binned() {
            self.binned_statistics(counts)?
        } else {
            let (roots, scales) = (self.model.baseline().is_zero(), source.summary().scales);
            let pass = self.pass(Wanted::Gradient, roots, scales)?;
            let statistics = source.statistics(&pass)?;
            (pass, statistics)
        };
        let (log_likelihood, impossible) =
            (pass.log_likelihood(&statistics), statistics.impossible);
        if log_likelihood.is_nan() && !self.model.is_additive() {
            return Err(FitError::Input(
                "the integral of the intensity overflows, or cannot be found to its stated error; \
                 rescale the times or the marks, or use a kernel with a lower peak"
                    .into(),
            ));
        }
        if log_likelihood.is_nan() {
            return Err(FitError::Input(
                "the log-likelihood overflows; rescale the times or the marks".into(),
            ));
        }
        Ok(Score { log_likelihood, impossible })
    }

    fn checked<'e>(&self, events: &'e Events) -> Result<Batch<'e>, FitError> {
        let batch = Batch::of(events);
        data::check(&batch, self.model)?;
        Ok(batch)
    }

    fn pass(&self, wanted: Wanted, roots: bool, scales: TimeScales) -> Result<Pass<'a>, FitError> {
        let method = if self.solver.e_step == EStep::Exact {
            Method::Window(f64::INFINITY)
        } else {
            Method::Auto
        };
        let request = Request { roots, ..Request::plain(self.model, wanted, method, scales) };
        Pass::new(self.model, request, &self.solver, self.monitor)
    }

    fn values(&self, batch: &Batch, wanted: Wanted, roots: bool) -> Result<Vec<f64>, FitError> {
        Ok(self.pass(wanted, roots, batch.summary.scales)?.run(batch, None)?.values)
    }

    /// What `measure` gives at probes of every type at `times`.
    fn probed(
        &self,
        events: &Events,
        sequence: usize,
        times: &[f64],
        earliest: f64,
        measure: impl Fn(&Batch) -> Result<Vec<f64>, FitError>,
    ) -> Result<Vec<f64>, FitError> {
        if sequence >= events.n_sequences() {
            return Err(Error::value(
                "sequence",
                sequence as f64,
                format!("below {}", events.n_sequences()),
            )
            .into());
        }
        if let Some(&time) = times.iter().find(|time| !(time.is_finite() && **time >= earliest)) {
            let rule = if time.is_finite() {
                format!("at or after the window's start, {earliest}")
            } else {
                "finite".into()
            };
            return Err(Error::value("a time to evaluate at", time, rule).into());
        }
        let (whole, n_types) = (Batch::of(events), self.model.n_types());
        let real = whole.one_piece(sequence);
        // A probe takes ten times the memory of its value, so a long grid goes in parts.
        let part = (real.times.len().max(1 << 21) / n_types).max(1);
        let (size, working) = (times.len() * n_types, times.len().min(part) * n_types);
        let what = format!("a value for each of {} times and {n_types} type(s)", times.len());
        ensure_memory(size + 10 * (working + real.times.len()), 8, &what, "give fewer times")?;
        let mut values = Vec::with_capacity(size);
        for times in times.chunks(part).chain(times.is_empty().then_some(times)) {
            let probes = Probes::new(&real, |_| times, 0..n_types as u32);
            data::check(&probes.batch, self.model)?;
            values.extend(probes.read(&measure(&probes.batch)?));
        }
        Ok(values)
    }

    /// For each scored event, the expected children of its type that earlier events have had so far.
    fn offspring_so_far(&self, batch: &Batch) -> Result<Vec<f64>, FitError> {
        let mut values = self.values(batch, Wanted::RemainingOffspring, false)?;
        let (edges, branching) = (self.model.edges(), self.model.branching().values());
        let factors = self
            .model
            .productivity()
            .and_then(|own| Some(own.factors_of(batch.mark(own.mark())?, &batch.types)));
        let weight = |index: usize| {
            factors.as_ref().map_or(1.0, |all| all[index])
                * batch.multiplicity.as_ref().map_or(1.0, |all| all[index])
        };
        let mut earlier = vec![0.0; edges.n_types()];
        for piece in &batch.pieces {
            let mut waiting = piece.range.start;
            for index in piece.scored() {
                if index % 1024 == 0 && self.monitor.stopped() {
                    return Err(FitError::Interrupted);
                }
                while batch.times[waiting] < batch.times[index] {
                    earlier[batch.types[waiting] as usize] += weight(waiting);
                    waiting += 1;
                }
                let own = edges.into_child(batch.types[index] as usize);
                let all: f64 =
                    own.map(|edge| branching[edge] * earlier[edges.parents()[edge] as usize]).sum();
                values[index] = all - values[index];
            }
            batch.types[piece.range.clone()].iter().for_each(|&code| earlier[code as usize] = 0.0);
        }
        Ok(values)
    }

    fn compensators(&self, batch: &Batch) -> Result<Vec<f64>, FitError> {
        if self.model.spatial().is_some() {
            return self.over_region(batch, |own, batch| own.compensators(batch));
        }
        if !self.model.is_additive() {
            return self.values(batch, Wanted::Compensators, false);
        }
        let (n_types, baseline) = (self.model.n_types(), self.model.baseline());
        let mut values = self.offspring_so_far(batch)?;
        // What history had by the start does not count.
        let with_history = |place: usize| usize::from(batch.pieces[place].n_unscored > 0);
        let n_probes = (0..batch.pieces.len()).map(with_history).sum::<usize>() * n_types;
        ensure_memory(n_probes, 80, "the history of each type", "take fewer sequences")?;
        let starts: Vec<f64> = batch.pieces.iter().map(|piece| piece.window.start).collect();
        let probes = Probes::new(
            batch,
            |place| &starts[place..place + with_history(place)],
            0..n_types as u32,
        );
        let at_start = probes.read(&self.offspring_so_far(&probes.batch)?);
        let (mut at_start, size) = (at_start.chunks(n_types), baseline.values().len() / n_types);
        // A baseline that varies is integrated from each type's last event, as it may have many steps.
        let (mut reached, varies) = (vec![None; n_types], !baseline.is_constant());
        for piece in &batch.pieces {
            let before = if piece.n_unscored > 0 { at_start.next() } else { None };
            for index in piece.scored() {
                let (child, time) = (batch.types[index] as usize, batch.times[index]);
                let (from, earlier) = reached[child].unwrap_or((piece.window.start, 0.0));
                let own = &baseline.values()[child * size..][..size];
                let excited = (values[index] - before.map_or(0.0, |before| before[child])).max(0.0);
                let (form, window) = (baseline.form(), Window::new(from, time));
                let mass =
                    earlier + form.integral(own, child, piece.sequence, window, &mut [], &mut []);
                values[index] = excited + mass;
                reached[child] = varies.then_some((time, mass));
            }
            batch.types[piece.scored()].iter().for_each(|&code| reached[code as usize] = None);
        }
        Ok(values)
    }

    /// The sum of all types' compensators at each scored event.
    fn total_compensators(&self, batch: &Batch) -> Result<Vec<f64>, FitError> {
        let n_types = self.model.n_types();
        if n_types == 1 {
            return self.compensators(batch);
        }
        let mut totals = vec![0.0; batch.times.len()];
        // Types are probed several at a time, as far as memory allows.
        let group = ((1 << 22) / totals.len().max(1)).clamp(1, n_types);
        for first in (0..n_types).step_by(group) {
            let types = first as u32..n_types.min(first + group) as u32;
            let probes = Probes::new(
                batch,
                |place| &batch.times[batch.pieces[place].scored()],
                types.clone(),
            );
            let values = probes.read(&self.compensators(&probes.batch)?);
            for (index, values) in
                batch.pieces.iter().flat_map(data::Piece::scored).zip(values.chunks(types.len()))
            {
                totals[index] += values.iter().sum::<f64>();
            }
        }
        Ok(totals)
    }
}

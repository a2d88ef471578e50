//! The next event, and the excitation, as they could be known before each event came.

use std::ops::Range;

use hawkery_events::{Events, Sequence};
use hawkery_likelihood::{FitError, Monitor, data, ensure_memory};
use hawkery_model::{Baseline, Branching, Edges, Error, Model, Operation, Productivity, Sharing};
use hawkery_numeric::pool;
use hawkery_past::{Conditions, Excitation, Outlook, may_fall_silent};
use rayon::prelude::*;

/// The events of one task, and the tasks whose starting states are held at once.
const TASK: usize = 256;
const WAVE: usize = 256;

/// What a model expects of each stored event, from those before it.
///
/// Entries are NaN for history, for drivers and for given roots.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Predictions {
    /// The expected time from the event before, or from the window's start, to the next one. It
    /// supposes that no driver comes and no observed state changes until then. It is infinite if
    /// no event need ever come.
    pub waits: Vec<f64>,
    /// By event and then type: the chance of that type, given that an event comes at this time.
    pub probabilities: Vec<f64>,
}

/// Predicts events whose type codes are the model's, each from those before it.
///
/// ```
/// use hawkery_check::Predictor;
/// use hawkery_events::Events;
/// use hawkery_model::{Baseline, Branching, Kernel, Model, families::Exponential};
///
/// let kernel = Kernel::new(Exponential::new()).with_values([1.0]);
/// let model = Model::new(Baseline::constant([2.0]), Branching::dense(1, vec![0.5])?, kernel)?;
/// let events = Events::builder(vec![1.0, 3.0]).build()?;
/// let waits = Predictor::new(&model, &events).next_events()?.waits;
/// assert!((waits[0] - 0.5).abs() < 1e-6 && waits[1] < 0.5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy)]
pub struct Predictor<'a> {
    model: &'a Model,
    events: &'a Events,
    monitor: &'a dyn Monitor,
}

/// The productivity and the stretch of each stored event, where they are not 1.
struct Effects([Vec<f64>; 2]);

/// A sequence, as far as it has been followed.
#[derive(Clone)]
struct Cursor<'a> {
    sequence: Sequence<'a>,
    excitation: Excitation,
    conditions: Conditions,
}

impl Cursor<'_> {
    /// Takes the event at `place` in the sequence.
    fn take(&mut self, place: usize, Effects([factors, stretches]): &Effects) {
        let (time, kind) = (self.sequence.times()[place], self.sequence.types()[place]);
        let effect = |all: &[f64]| all.get(self.sequence.range().start + place).copied();
        self.excitation.skip(time);
        let stretch = effect(stretches).map_or(1.0, |stretch| stretch.max(1e-100));
        self.excitation.add(kind, effect(factors).unwrap_or(1.0), stretch);
        self.conditions.note(time, kind);
    }
}

impl<'a> Predictor<'a> {
    /// For these events under this model.
    pub fn new(model: &'a Model, events: &'a Events) -> Self {
        Self { model, events, monitor: &() }
    }

    /// Lets `monitor` stop the work.
    #[must_use]
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The expected wait for each event, and the chance of each type at its time.
    ///
    /// # Errors
    /// When the events and the model do not go together, or the monitor stops the work.
    pub fn next_events(&self) -> Result<Predictions, FitError> {
        let (model, n_types, count) = (self.model, self.model.n_types(), self.events.times().len());
        let (effects, blank) = (self.effects(n_types + 1)?, Excitation::new(model)?);
        let mut all = Predictions {
            waits: vec![f64::NAN; count],
            probabilities: vec![f64::NAN; count * n_types],
        };
        let mut tasks = Vec::new();
        let mut flush = |tasks: &mut Vec<(Cursor, Range<usize>)>| {
            let first =
                |task: &(Cursor, Range<usize>)| task.0.sequence.range().start + task.1.start;
            let work = || tasks.par_iter().map(|task| self.predict(task, &effects)).collect();
            let parts: Vec<Predictions> = pool::install(None, work).map_err(FitError::Input)?;
            for (first, part) in tasks.iter().map(first).zip(parts) {
                all.waits[first..][..part.waits.len()].copy_from_slice(&part.waits);
                let own = &mut all.probabilities[first * n_types..];
                own[..part.probabilities.len()].copy_from_slice(&part.probabilities);
            }
            tasks.clear();
            self.check_stop()
        };
        for sequence in self.events.sequences() {
            let conditions = Conditions::new(sequence.index());
            let mut cursor = Cursor { sequence, excitation: blank.clone(), conditions };
            let (times, n_history) = (sequence.times(), sequence.n_history());
            let has_roots = n_history == 0 && model.has_roots();
            let first =
                if has_roots { times.partition_point(|&t| t <= times[0]) } else { n_history };
            for place in 0..times.len() {
                if place >= first && (place - first) % TASK == 0 {
                    tasks.push((cursor.clone(), place..times.len().min(place + TASK)));
                }
                if tasks.len() == WAVE {
                    flush(&mut tasks)?;
                }
                cursor.take(place, &effects);
            }
        }
        flush(&mut tasks)?;
        Ok(all)
    }

    fn predict(&self, (cursor, places): &(Cursor, Range<usize>), effects: &Effects) -> Predictions {
        let (model, mut cursor) = (self.model, cursor.clone());
        let (sequence, n_types) = (cursor.sequence, model.n_types());
        let may_end = may_fall_silent(model, sequence.index(), sequence.window().start);
        let mut waits = vec![f64::NAN; places.len()];
        let (mut probabilities, mut room) =
            (vec![f64::NAN; places.len() * n_types], vec![0.0; n_types]);
        cursor.excitation.skip(sequence.window().start);
        let rows = waits.iter_mut().zip(probabilities.chunks_mut(n_types));
        for (place, (wait, rates)) in
            places.clone().zip(rows).take_while(|_| !self.monitor.stopped())
        {
            let Cursor { excitation, conditions, .. } = &mut cursor;
            if !model.is_driver(sequence.types()[place] as usize) {
                let held = conditions.clone().holding_states(model, excitation.time());
                let mut outlook = Outlook::new(model, excitation, &held);
                *wait =
                    if may_end { f64::INFINITY } else { outlook.wait(|| self.monitor.stopped()) };
                let time = sequence.times()[place];
                excitation.skip(time);
                (0..)
                    .zip(&mut *rates)
                    .for_each(|(child, rate)| *rate = excitation.intensity(child));
                conditions.rates(model, time, sequence.window(), rates, &mut room);
                let total: f64 = rates.iter().sum();
                rates.iter_mut().for_each(|rate| *rate /= total);
            }
            cursor.take(place, effects);
        }
        Predictions { waits, probabilities }
    }

    /// By stored event, type of parent and term of the kernel: the sum of productivity times that
    /// term's density over the earlier events of that type. Times the amplitudes into a child,
    /// these add up to its excitation.
    ///
    /// `child` says whose kernels are meant, and is needed if the children do not share them.
    ///
    /// # Errors
    /// As [`next_events`](Self::next_events), or when `child` is needed or is not a type.
    pub fn excitation(&self, child: Option<usize>) -> Result<Vec<f64>, FitError> {
        let (kernel, n_types) = (self.model.kernel(), self.model.n_types());
        let child = match child {
            Some(child) if child < n_types => child,
            None if kernel.sharing() == Sharing::All || n_types == 1 => 0,
            _ => {
                let rule = "the kernel differs by child, so give as child the type whose kernels are meant";
                return Err(FitError::Input(rule.into()));
            }
        };
        let (terms, width) = (kernel.terms(), n_types * kernel.terms());
        let effects = self.effects(width)?;
        let mut sums = vec![0.0; self.events.times().len() * width];
        for term in 0..terms {
            let blank = Excitation::new(&self.one_term(child, term)?)?;
            for sequence in self.events.sequences() {
                let mut cursor = Cursor {
                    sequence,
                    excitation: blank.clone(),
                    conditions: Conditions::default(),
                };
                for (place, index) in sequence.range().enumerate() {
                    self.check_stop()?;
                    cursor.take(place, &effects);
                    let row = sums[index * width..][..width].iter_mut().skip(term).step_by(terms);
                    (0..)
                        .zip(row)
                        .for_each(|(parent, sum)| *sum = cursor.excitation.intensity(parent));
                }
            }
        }
        Ok(sums)
    }

    /// The model in which each type excites only itself, by one term of its kernel into `child`.
    fn one_term(&self, child: usize, term: usize) -> Result<Model, Error> {
        let (kernel, n_types) = (self.model.kernel(), self.model.n_types());
        let size = kernel.family().parameters().len();
        let (mut values, mut branching) = (Vec::new(), Vec::new());
        for parent in 0..n_types {
            let edge = self.model.edges().find(child, parent);
            let first =
                (kernel.sharing().group(child, edge.unwrap_or(0)) * kernel.terms() + term) * size;
            let unused = || kernel.family().start(1.0);
            values.extend(
                kernel.values().get(first..first + size).map_or_else(unused, <[f64]>::to_vec),
            );
            branching.push(f64::from(edge.is_some() || kernel.sharing() != Sharing::Pair));
        }
        let edges =
            Edges::from_pairs(n_types, (0..n_types as u32).map(|code| (code, code)).collect())?;
        let kernel = kernel.clone().with_terms(1).per(Sharing::Child).with_values(values);
        let kernel = kernel.weights_per(Sharing::All).with_weights([1.0]);
        Model::new(
            Baseline::constant(vec![0.0; n_types]),
            Branching::new(edges, branching)?,
            kernel,
        )
    }

    /// Checks the events, and that there is room for `width` numbers for each.
    fn effects(&self, width: usize) -> Result<Effects, FitError> {
        let (model, events) = (self.model, self.events);
        Operation::Prediction.check(model)?;
        data::check(&data::Batch::of(events), model)?;
        let what = format!("{width} values for each of {} events", events.times().len());
        ensure_memory(events.times().len(), 8 * (width + 2), &what, "take fewer at a time")?;
        let effect = |function: Option<&Productivity>| {
            let of =
                |own: &Productivity| Some(own.factors_of(events.mark(own.mark())?, events.types()));
            function.and_then(of).unwrap_or_default()
        };
        Ok(Effects([model.productivity(), model.kernel().stretch()].map(effect)))
    }

    fn check_stop(&self) -> Result<(), FitError> {
        if self.monitor.stopped() { Err(FitError::Interrupted) } else { Ok(()) }
    }
}

//! Estimating a model from a stream, in one pass.

mod buffer;
mod curved;
mod learner;
mod linear;
mod state;

use buffer::EventBuffer;
use hawkery_events::Window;
use hawkery_fit::{Fit, Fitter};
use hawkery_likelihood::Data;
use hawkery_likelihood::data::Source;
use hawkery_model::{Block, Branching, Error, Model, Operation, Template, TimeScales, Values};
use learner::{Learner, Setting};
use state::State;

use crate::arrivals::{check_baseline, check_time};
use crate::error::{Result, refuse};
use crate::{Arrivals, LiveError};

/// The most events that are copied at once.
const CHUNK: usize = 1 << 16;

/// Estimates the values that a [`Template`] leaves unset, from one stream of events.
///
/// The first events are held and fitted together. From then on each batch moves the estimate by
/// stepwise EM, and is let go. A call that fails changes nothing.
#[derive(Clone, Debug)]
pub struct Online {
    template: Template,
    given: Values,
    half_life: f64,
    warm_up: usize,
    /// Starting values for the first fit.
    init: Option<Template>,
    state: State,
}

impl Online {
    /// An estimator that has seen no events. The stream starts at the first time that it is given.
    ///
    /// # Errors
    /// When the template leaves unset a value that cannot be estimated online.
    pub fn new(template: Template) -> std::result::Result<Self, LiveError> {
        Operation::Online.check(&template)?;
        let given = Values::of(&template);
        let state = State::new();
        let warm_up = (50 * given.n_unset()).max(5000);
        Ok(Self { template, given, half_life: f64::INFINITY, warm_up, init: None, state })
    }

    /// Forgets: what events tell counts half as much after each `half_life` of time.
    ///
    /// # Errors
    /// Unless it is positive.
    pub fn half_life(self, half_life: f64) -> Result<Self> {
        if half_life.is_nan() || half_life <= 0.0 {
            return Err(Error::value("half_life", half_life, "above 0").into());
        }
        Ok(Self { half_life, ..self })
    }

    /// Sets the number of events in the first fit: by default 50 for each unset value, and at
    /// least 5,000.
    #[must_use]
    pub fn warm_up(self, n_events: usize) -> Self {
        Self { warm_up: n_events.max(2), ..self }
    }

    /// Starts from the values of `init`, which has the template's shape.
    ///
    /// If they complete the template there is no first fit, and they count for `n_events` events,
    /// by default as many as that fit would have had. Otherwise that fit starts from them.
    ///
    /// # Errors
    /// When the shapes differ, or the stream has started.
    pub fn init(mut self, init: &Template, n_events: Option<usize>) -> Result<Self> {
        let (mut values, start) = (self.given.clone(), Values::of(init));
        let shape = |template: &Template, values: &Values| {
            (Block::ALL.map(|block| values[block].len()), template.kernel().family().parameters())
        };
        let alike = shape(init, &start) == shape(&self.template, &values);
        if !alike || init.edges() != self.template.edges() || self.time().is_some() {
            return refuse(
                "init must come first, with the template's types, edges, baseline and kernel",
            );
        }
        let pairs = values.iter_mut().flatten().zip(start.iter().flatten());
        pairs.filter(|(value, _)| value.is_nan()).for_each(|(value, start)| *value = *start);
        let n_events = n_events.unwrap_or(self.warm_up) as f64;
        match values.fill(&self.template).and_then(Model::try_from) {
            Ok(_) => self.state.learner = Some(Learner::new(&self.template, values, n_events)),
            Err(_) => self.init = Some(init.clone()),
        }
        Ok(self)
    }

    /// The latest time given, if any has been.
    pub fn time(&self) -> Option<f64> {
        self.state.now.is_finite().then_some(self.state.now)
    }

    /// The number of events taken, without the history.
    pub fn n_events(&self) -> u64 {
        self.state.n_events
    }

    /// The estimate. Until the first fit is due, this fits the events so far.
    ///
    /// Events at the latest time wait for a later one, since more may come at that time.
    ///
    /// # Errors
    /// When there are too few events for any estimate.
    pub fn model(&self) -> Result<Model> {
        match &self.state.learner {
            Some(learner) => {
                Ok(learner.mean.fill(&self.settled(self.state.settled)?)?.try_into()?)
            }
            None if self.state.buffer.fresh.is_empty() => {
                refuse("there is no estimate before any event; give some to update, or give init")
            }
            None => {
                let (state, count) = (&self.state, self.state.buffer.fresh.len());
                Ok(self.fit(&self.template, state, count, state.now)?.0.model)
            }
        }
    }

    /// The names of the kernel's parameters that `model`, the estimate, has at an end of the
    /// range searched.
    pub fn at_bounds(&self, model: &Model) -> Vec<String> {
        let family = self.template.kernel().family();
        let (axes, values) = (family.parameters(), model.kernel().values());
        let ranges = family.search_range(self.state.scales());
        let is_stuck = |v: usize| {
            let near = |value: f64, end: f64| {
                (axes[v].coordinate(value) - axes[v].coordinate(end)).abs() < 0.01
            };
            let mut pairs =
                values.iter().zip(&self.given[Block::Kernel]).skip(v).step_by(axes.len());
            pairs.any(|(&value, given)| {
                given.is_nan() && (near(value, ranges[v].0) || near(value, ranges[v].1))
            })
        };
        let stuck = (0..axes.len()).filter(|&v| self.state.n_events > 1 && is_stuck(v));
        stuck.map(|v| axes[v].name().into()).collect()
    }

    /// Takes history, which excites but is not learnt from, and then starts the stream at `start`.
    ///
    /// # Errors
    /// When the stream has moved on, or the events are not in order up to `start`.
    pub fn remember(&mut self, history: &Arrivals<'_>, start: f64) -> Result<()> {
        if self.state.n_events > 0 || self.state.now > self.state.start {
            return refuse("the stream has moved on, so it can take no more history");
        }
        history.check(&self.template, self.state.now)?;
        check_time(start, history.times.last().copied().unwrap_or(self.state.now))?;
        self.state.buffer.past.append(&buffer::weighted(history, &self.template)?);
        (self.state.start, self.state.from, self.state.now) = (start, start, start);
        Ok(())
    }

    /// Learns from a batch of events: all of them, or none.
    ///
    /// # Errors
    /// When an event is late, or no model of this form can explain it.
    pub fn update(&mut self, events: &Arrivals<'_>) -> Result<()> {
        events.check(&self.template, self.state.now)?;
        let (&[first, ..], &[.., last]) = (events.times, events.times) else { return Ok(()) };
        check_baseline(&self.template, 0, (self.state.now, first), last)?;
        let (count, state) = (events.times.len(), &self.state);
        if state.learner.is_none() && state.buffer.fresh.len() + count < self.warm_up {
            return self.state.hold(events, &self.template);
        }
        let mut state = state.clone();
        for start in (0..count).step_by(CHUNK) {
            state.hold(&events.slice(start..count.min(start + CHUNK)), &self.template)?;
            self.learn(&mut state)?;
        }
        self.state = state;
        Ok(())
    }

    /// Moves on to `time`, with no event before it.
    ///
    /// # Errors
    /// As [`update`](Self::update).
    pub fn advance(&mut self, time: f64) -> Result<()> {
        check_time(time, self.state.now)?;
        check_baseline(&self.template, 0, (self.state.now, time), time)?;
        if time > self.state.now {
            let mut state = self.state.clone();
            state.reach(time);
            self.learn(&mut state)?;
            self.state = state;
        }
        Ok(())
    }

    /// The template with the settings that come from the data.
    fn settled(&self, (gap, span): (f64, f64)) -> Result<Template> {
        let (template, scales) = (&self.template, TimeScales::new(gap, span));
        let Some(family) = template.kernel().family().for_data(scales) else {
            return Ok(template.clone());
        };
        let kernel = template.kernel().clone().with_family(family);
        Ok(template.with_parts(
            template.baseline().clone(),
            template.branching().clone(),
            kernel,
        )?)
    }

    /// The ordinary fit of `template` to the first `count` events, up to `end`, and their scales.
    fn fit(
        &self,
        template: &Template,
        state: &State,
        count: usize,
        end: f64,
    ) -> Result<(Fit, TimeScales)> {
        let EventBuffer { past, fresh, .. } = &state.buffer;
        let batch =
            buffer::batch(template, past, &fresh.part(0..count), Window::new(state.from, end));
        let scales = batch.summary().scales;
        let fitter = Fitter::new(Data::new(batch), template);
        Ok((self.init.iter().fold(fitter, Fitter::init).run()?, scales))
    }

    /// The values of the first fit, or those with no excitation if it shows only noise: the kernel
    /// that suits noise is one from which EM would never find a real one.
    fn first_values(&self, state: &State, count: usize, end: f64) -> Result<(Values, TimeScales)> {
        let (fit, scales) = self.fit(&self.template, state, count, end)?;
        let (given, model) = (&self.given, &fit.model);
        let n_free = given[Block::Branching].iter().filter(|value| value.is_nan()).count();
        if given[Block::Kernel].iter().any(|value| value.is_nan())
            && !given[Block::Branching].iter().any(|value| value.abs() > 0.0)
        {
            let none =
                Branching::new(model.edges().clone(), vec![0.0; given[Block::Branching].len()])?;
            let plain =
                model.with_parts(self.template.baseline().clone(), none, model.kernel().clone())?;
            // A baseline that is fixed at 0 allows no such fit.
            if let Ok((plain, _)) = self.fit(&plain, state, count, end)
                && fit.log_likelihood < plain.log_likelihood + 5.0 + 0.5 * n_free as f64
            {
                return Ok((Values::of(&plain.model), scales));
            }
        }
        Ok((Values::of(model), scales))
    }

    /// Learns from all the events before the latest time.
    fn learn(&self, state: &mut State) -> Result<()> {
        let ready = state.buffer.fresh.times.partition_point(|&time| time < state.now);
        let mut done = 0;
        if state.learner.is_none() && ready >= self.warm_up {
            let end;
            (done, end) = state.cut(self.warm_up);
            let (values, scales) = self.first_values(state, done, end)?;
            let learner = Learner::new(&self.template, values, done as f64);
            state.learner = Some(learner.seen_over(&self.template, Window::new(state.from, end)));
            state.buffer.past.append(&state.buffer.fresh.part(0..done));
            (state.settled, state.from) = ((scales.smallest_gap, scales.span), end);
        }
        let Some(mut learner) = state.learner.take() else { return Ok(()) };
        let (template, given, half_life) =
            (&self.settled(state.settled)?, &self.given, self.half_life);
        let setting =
            Setting { template, given, half_life, scales: state.scales(), marks: state.marks };
        let steps = || {
            while done < ready {
                let stride = learner.stride(&state.buffer.fresh.times[done..ready], half_life);
                let (next, end) = state.cut(ready.min(done + stride));
                let (past, events) = (&mut state.buffer.past, state.buffer.fresh.part(done..next));
                let model = learner.step(setting, past, &events, Window::new(state.from, end))?;
                past.append(&events);
                state.buffer.shorten(&model, end)?;
                (done, state.from) = (next, end);
            }
            Ok::<_, LiveError>(())
        };
        hawkery_numeric::pool::install(None, steps).map_err(LiveError::Input)??;
        state.buffer.fresh.drop_first(ready);
        state.learner = Some(learner);
        Ok(())
    }
}

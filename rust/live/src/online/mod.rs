//! Estimating a model from a stream, in one pass.

mod curved;
mod kept;
mod learner;
mod linear;

use hawkery_events::Window;
use hawkery_fit::{Fit, Fitter};
use hawkery_likelihood::Data;
use hawkery_likelihood::data::Source;
use hawkery_model::{Block, Branching, Error, Model, Template, TimeScales, Values};
use kept::Kept;
use learner::{Learner, Setting};

use crate::arrivals::{NO_RANGE, check_baseline, check_time, widened};
use crate::error::{Result, refuse};
use crate::snapshot::{Reader, Writer, fingerprint};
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

#[derive(Clone, Debug)]
struct State {
    /// The start of the stream, that of the next step, and the latest time.
    start: f64,
    from: f64,
    now: f64,
    n_events: u64,
    smallest_gap: f64,
    marks: (f64, f64),
    kept: Kept,
    /// The scales from which the first fit took the kernel's open settings.
    settled: TimeScales,
    learner: Option<Learner>,
}

impl Online {
    /// An estimator that has seen no events. The stream starts at the first time that it is given.
    ///
    /// # Errors
    /// When the template leaves unset a value that cannot be estimated online.
    pub fn new(template: Template) -> std::result::Result<Self, LiveError> {
        let given = Values::of(&template);
        let parameters = template.baseline().form().parameters();
        let mut pairs = parameters.iter().cycle().zip(&given[Block::Baseline]);
        if let Some((parameter, _)) = pairs.find(|(own, value)| value.is_nan() && !own.is_linear())
        {
            let name = parameter.name();
            let message = format!("the baseline's {name} cannot be estimated online; give it");
            return Err(Error::Other(message).into());
        }
        if template.kernel().family().is_nonparametric()
            && given[Block::Kernel].iter().any(|v| v.is_nan())
        {
            let message = "base functions cannot be learnt online; give those of a fitted kernel";
            return Err(Error::Other(message.into()).into());
        }
        let never = f64::NEG_INFINITY;
        let state = State {
            start: never,
            from: never,
            now: never,
            n_events: 0,
            smallest_gap: f64::INFINITY,
            marks: NO_RANGE,
            kept: Kept::default(),
            settled: TimeScales::new(1.0, 1.0),
            learner: None,
        };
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
        let shape = |own: &Template, values: &Values| {
            (Block::ALL.map(|block| values[block].len()), own.kernel().family().parameters())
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
            None if self.state.kept.fresh.is_empty() => {
                refuse("there is no estimate before any event; give some to update, or give init")
            }
            None => {
                let (state, count) = (&self.state, self.state.kept.fresh.len());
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
            let mut own = values.iter().zip(&self.given[Block::Kernel]).skip(v).step_by(axes.len());
            own.any(|(&value, given)| {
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
        self.state.kept.past.extend(kept::entries(history, &self.template)?);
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
        if state.learner.is_none() && state.kept.fresh.len() + count < self.warm_up {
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

    /// The state, without the template and the settings, for [`restore`](Self::restore).
    pub fn save(&self) -> Vec<u8> {
        let State { start, from, now, n_events, smallest_gap, marks, kept, settled, learner } =
            &self.state;
        let mut out = Writer::new();
        out.numbers(&[*start, *from, *now, *smallest_gap, marks.0, marks.1]);
        out.numbers(&[settled.smallest_gap, settled.span]);
        out.count(*n_events);
        kept.write(&mut out);
        out.count(learner.is_some().into());
        learner.iter().for_each(|learner| learner.write(&mut out));
        out.finish(fingerprint("online", &self.template))
    }

    /// Returns to a state that was saved with the same template, in this or an earlier release.
    ///
    /// # Errors
    /// When the state is damaged, or is of another template.
    pub fn restore(&mut self, state: &[u8]) -> Result<()> {
        let reader = &mut Reader::new(state, fingerprint("online", &self.template))?;
        let [start, from, now, smallest_gap, low, high] = reader.array()?;
        let [gap, span] = reader.array()?;
        let (n_events, kept) = (reader.count()?, Kept::read(reader, self.template.n_types())?);
        let learner =
            (reader.count()? > 0).then(|| Learner::read(&self.template, reader)).transpose()?;
        let (marks, settled) = ((low, high), TimeScales::new(gap, span));
        self.state =
            State { start, from, now, n_events, smallest_gap, marks, kept, settled, learner };
        Ok(())
    }

    /// The template with the settings that come from the data.
    fn settled(&self, scales: TimeScales) -> Result<Template> {
        let own = &self.template;
        let Some(family) = own.kernel().family().for_data(scales) else { return Ok(own.clone()) };
        let kernel = own.kernel().clone().with_family(family);
        Ok(own.with_parts(own.baseline().clone(), own.branching().clone(), kernel)?)
    }

    /// The ordinary fit of `template` to the first `count` events, up to `end`, and their scales.
    fn fit(
        &self,
        template: &Template,
        state: &State,
        count: usize,
        end: f64,
    ) -> Result<(Fit, TimeScales)> {
        let Kept { past, fresh, .. } = &state.kept;
        let batch = kept::batch(template, past, &fresh[..count], Window::new(state.from, end));
        let scales = batch.summary().scales;
        let fitter = Fitter::new(Data::new(batch), template);
        Ok((self.init.iter().fold(fitter, Fitter::init).run()?, scales))
    }

    /// The values of the first fit, or those with no excitation if it shows only noise: the kernel
    /// that suits noise is one from which EM would never find a real one.
    fn first_values(&self, state: &State, count: usize, end: f64) -> Result<(Values, TimeScales)> {
        let (fit, scales) = self.fit(&self.template, state, count, end)?;
        let (given, model) = (&self.given, &fit.model);
        let n_free = given[Block::Branching].iter().filter(|own| own.is_nan()).count();
        if given[Block::Kernel].iter().any(|own| own.is_nan())
            && !given[Block::Branching].iter().any(|&own| own > 0.0)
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
        let ready = state.kept.fresh.partition_point(|entry| entry.time < state.now);
        let mut done = 0;
        if state.learner.is_none() && ready >= self.warm_up {
            let end;
            (done, end) = state.cut(self.warm_up);
            let (values, scales) = self.first_values(state, done, end)?;
            let learner = Learner::new(&self.template, values, done as f64);
            state.learner = Some(learner.seen_over(&self.template, Window::new(state.from, end)));
            state.kept.past.extend(&state.kept.fresh[..done]);
            (state.settled, state.from) = (scales, end);
        }
        let Some(mut learner) = state.learner.take() else { return Ok(()) };
        let (template, given, half_life) =
            (&self.settled(state.settled)?, &self.given, self.half_life);
        let setting =
            Setting { template, given, half_life, scales: state.scales(), marks: state.marks };
        let steps = || {
            while done < ready {
                let stride = learner.stride(&state.kept.fresh[done..ready], half_life);
                let (next, end) = state.cut(ready.min(done + stride));
                let Kept { past, fresh, .. } = &mut state.kept;
                let model = learner.step(
                    setting,
                    past,
                    &fresh[done..next],
                    Window::new(state.from, end),
                )?;
                past.extend(&fresh[done..next]);
                state.kept.shorten(&model, end)?;
                (done, state.from) = (next, end);
            }
            Ok::<_, LiveError>(())
        };
        hawkery_numeric::pool::install(None, steps).map_err(LiveError::Input)??;
        state.kept.fresh.drain(..ready);
        state.learner = Some(learner);
        Ok(())
    }
}

impl State {
    fn reach(&mut self, time: f64) {
        if self.now == f64::NEG_INFINITY {
            (self.start, self.from) = (time, time);
        }
        self.now = time;
    }

    fn hold(&mut self, events: &Arrivals<'_>, template: &Template) -> Result<()> {
        let entries = kept::entries(events, template)?;
        let mut last =
            self.kept.fresh.last().or(self.kept.past.last()).map_or(f64::MIN, |own| own.time);
        for entry in &entries {
            self.reach(entry.time);
            let gap = entry.time - std::mem::replace(&mut last, entry.time);
            self.smallest_gap =
                if gap > 0.0 { self.smallest_gap.min(gap) } else { self.smallest_gap };
            self.marks = widened(self.marks, &entry.marks[..1]);
        }
        self.n_events += entries.len() as u64;
        self.kept.fresh.extend(entries);
        Ok(())
    }

    /// The first place from `count` on that parts no events at one time, and the time there.
    fn cut(&self, count: usize) -> (usize, f64) {
        let fresh = &self.kept.fresh;
        let next = fresh.partition_point(|entry| entry.time <= fresh[count - 1].time);
        (next, fresh.get(next).map_or(self.now, |entry| entry.time))
    }

    fn scales(&self) -> TimeScales {
        let span = if self.now > self.start { self.now - self.start } else { 1.0 };
        TimeScales::new(self.smallest_gap.min(span), span)
    }
}

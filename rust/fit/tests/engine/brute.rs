//! The likelihood as it is defined, in O(N²).

use hawkery_events::{Events, Sequence, Window};
use hawkery_model::{Delay, Model};

pub struct Brute<'a> {
    model: &'a Model,
    delays: Vec<Box<dyn Delay>>,
    amplitudes: Vec<f64>,
}

impl<'a> Brute<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self {
            model,
            delays: model.kernel().delays(model.edges()).unwrap(),
            amplitudes: model.amplitudes(),
        }
    }

    /// The sum of `part(distribution, time, stretch)` over the events before `time`.
    fn sum(
        &self,
        own: Sequence,
        child: usize,
        time: f64,
        part: impl Fn(&dyn Delay, f64, f64) -> f64,
    ) -> f64 {
        let (kernel, mut total) = (self.model.kernel(), 0.0);
        let factors = |function: Option<&hawkery_model::Productivity>| {
            function.map(|f| f.factors(own.mark(f.mark()).unwrap()))
        };
        let (weights, stretches) = (factors(self.model.productivity()), factors(kernel.stretch()));
        for (k, &earlier) in own.times().iter().enumerate().filter(|(_, earlier)| **earlier < time)
        {
            let Some(edge) = self.model.edges().find(child, own.types()[k] as usize) else {
                continue;
            };
            let pick = |all: &Option<Vec<f64>>| all.as_ref().map_or(1.0, |all| all[k]);
            for term in 0..kernel.terms() {
                let delay =
                    &*self.delays[kernel.sharing().group(child, edge) * kernel.terms() + term];
                total += self.amplitudes[edge * kernel.terms() + term]
                    * pick(&weights)
                    * part(delay, earlier, pick(&stretches));
            }
        }
        total
    }

    fn baseline(&self, child: usize) -> &[f64] {
        let size = self.model.baseline().values().len() / self.model.n_types();
        &self.model.baseline().values()[child * size..][..size]
    }

    pub fn intensity(&self, own: Sequence, child: usize, time: f64) -> f64 {
        let rate = self.model.baseline().form().rate(
            self.baseline(child),
            child,
            own.index(),
            time,
            &mut [],
            &mut [],
        );
        rate + self.sum(own, child, time, |delay, earlier, stretch| {
            delay.pdf((time - earlier) / stretch) / stretch
        })
    }

    pub fn compensator(&self, own: Sequence, child: usize, time: f64) -> f64 {
        let window = Window::new(own.window().start, time);
        let cdf = |delay: &dyn Delay, at: f64| {
            if at <= 0.0 {
                0.0
            } else if at.is_infinite() {
                1.0
            } else {
                delay.cdf(at)
            }
        };
        let mass = |delay: &dyn Delay, earlier: f64, stretch: f64| {
            cdf(delay, (time - earlier) / stretch) - cdf(delay, (window.start - earlier) / stretch)
        };
        self.model.baseline().form().integral(
            self.baseline(child),
            child,
            own.index(),
            window,
            &mut [],
            &mut [],
        ) + self.sum(own, child, time, mass)
    }

    pub fn log_likelihood(&self, events: &Events) -> f64 {
        let mut total = 0.0;
        for own in events.sequences() {
            for k in own.n_history()..own.times().len() {
                let root = self.model.baseline().is_zero()
                    && own.n_history() == 0
                    && own.times()[k] == own.times()[0];
                if !root {
                    total += self.intensity(own, own.types()[k] as usize, own.times()[k]).ln();
                }
            }
            total -= (0..self.model.n_types())
                .map(|child| self.compensator(own, child, own.window().end))
                .sum::<f64>();
        }
        total
    }
}

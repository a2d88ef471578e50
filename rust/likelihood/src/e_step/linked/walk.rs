//! A walk along the events of a sequence, and the gaps between them.
//!
//! A gap is cut into *spans*, over which the baseline has no jump, and those into *segments*,
//! over which the modulation has none.

mod clipped;
mod integrals;

use hawkery_events::Window;
use hawkery_model::{Block, Situation};
use hawkery_numeric::Buffer;

use self::clipped::Clipped;
use super::blind::Blind;
use super::crossings::Crossing;
use super::history::{self, History};
use super::panels::{NODES, Panels};
use super::pool::Pool;
use super::quadrature::Moments;
use super::response::Response;
use super::setting::{Setting, find_cells};
use super::sums::{Partial, Row, Sums};
use super::{Linked, Stretch};
use crate::FitError;
use crate::data::Batch;
use crate::e_step::weights::Weights;
use crate::e_step::{Pass, Wanted};

/// An event is listed as marginal if its predictor is below so many times the floor.
const MARGINAL: f64 = 60.0;
/// The most segments in a span.
const MOST_SEGMENTS: usize = 32;
/// A window with no ends, for times that are on no edge.
pub(super) const ALWAYS: Window = Window::new(f64::MIN, f64::INFINITY);

pub(super) struct Walk<'a> {
    pass: &'a Pass<'a>,
    linked: &'a Linked,
    batch: &'a Batch<'a>,
    weights: &'a Weights,
    reach: f64,
    history: History<'a>,
    clipped: Option<Box<Clipped>>,
    blind: Option<Blind<'a>>,
    setting: Setting<'a>,
    sums: Sums<'a>,
    impossible: Option<usize>,
    values: Vec<(usize, f64)>,
    /// The children that are scored.
    children: Vec<usize>,
    is_scored: Vec<bool>,
    situation: Situation,
    /// The present of the history.
    time: f64,
    /// The edges of the span's segments, as offsets from that.
    edges: Vec<f64>,
    /// By segment, the cell of each factor.
    cells: Vec<Option<usize>>,
    /// The jets of the integral over each segment, and a bit for each that is known. They serve
    /// all children if those have the same columns.
    wholes: Buffer,
    known: u64,
    is_shared: bool,
    has_constant_baseline: bool,
    /// The children whose integral over the span needs work.
    pending: Vec<usize>,
    crossings: Vec<Crossing>,
    breaks: Vec<f64>,
    panels: Panels,
    pool: Option<Pool>,
    moments: Option<Box<Moments>>,
    /// Room for the jets at each node of a panel.
    jets: Buffer,
    steps: usize,
}

impl<'a> Walk<'a> {
    pub fn new(
        pass: &'a Pass<'a>,
        linked: &'a Linked,
        batch: &'a Batch<'a>,
        weights: &'a Weights,
        reach: f64,
    ) -> Self {
        let layout = &pass.layout;
        let size =
            layout.children.iter().map(|own| own.width).max().unwrap_or(0) * layout.channels.len();
        let moments = match linked.response {
            Response::Softplus { scale } => {
                Some(Moments::new(pass.level, scale, layout.n_kernel > 0).into())
            }
            _ => None,
        };
        let history = History::new(pass, batch, weights, reach);
        let clipped = linked.is_complement.then(|| Clipped::new(pass, &history));
        Self {
            weights,
            clipped: clipped.flatten().map(Box::new),
            is_scored: (0..layout.children.len())
                .map(|child| !pass.template.is_driver(child))
                .collect(),
            pass,
            linked,
            batch,
            reach,
            history,
            blind: Blind::new(pass, batch),
            setting: Setting::new(pass),
            sums: Sums::new(pass, linked),
            impossible: None,
            values: Vec::new(),
            children: (0..layout.children.len())
                .filter(|&child| !pass.template.is_driver(child))
                .collect(),
            situation: Situation { sequence: 0, last: None },
            time: 0.0,
            edges: Vec::new(),
            cells: Vec::new(),
            wholes: Buffer::zeros(MOST_SEGMENTS * size),
            known: 0,
            is_shared: history::is_shared(pass),
            has_constant_baseline: pass.template.baseline().is_constant(),
            pending: Vec::new(),
            crossings: Vec::new(),
            breaks: Vec::new(),
            panels: Panels::default(),
            pool: linked.pool.map(Pool::new),
            moments,
            jets: Buffer::zeros(NODES * size),
            steps: 0,
        }
    }

    pub fn finish(mut self) -> Partial {
        if let Some(pool) = &mut self.pool {
            pool.drain(self.pass, &self.children, &mut self.setting, &mut self.sums);
        }
        Partial { sums: self.sums.finish(), impossible: self.impossible, values: self.values }
    }

    /// The length of the jets of `child`'s columns.
    #[inline]
    fn size(&self, child: usize) -> usize {
        self.pass.layout.children[child].width * self.pass.layout.channels.len()
    }

    /// Whether the event at `index` is only there to read a value.
    #[inline]
    fn is_probe(&self, index: usize) -> bool {
        self.batch.multiplicity.as_ref().is_some_and(|all| all[index] == 0.0)
    }

    pub fn run(&mut self, stretch: &Stretch) -> Result<(), FitError> {
        let (batch, piece) = (self.batch, &self.batch.pieces[stretch.piece]);
        let (times, first, end) = (&batch.times[..], piece.range.start, stretch.events.end);
        let before = times[first..stretch.events.start].last();
        self.time = before.map_or(piece.window.start, |time| time.max(piece.window.start));
        let scored = batch.scored(piece, self.pass.request.roots && self.pass.template.has_roots());
        let scored = scored.start.max(stretch.events.start);
        let mut next = first + times[first..end].partition_point(|&time| time < self.time);
        let felt =
            first + times[first..next].partition_point(|&time| self.time - time > self.reach);
        let last = (first..next).rev().find(|&index| !self.is_probe(index));
        self.situation =
            Situation { sequence: piece.sequence, last: last.map(|k| (times[k], batch.types[k])) };
        self.history.restart(self.time);
        for index in felt..next {
            self.history.add(index);
            self.check_stop()?;
        }
        if let Some(mut own) = self.clipped.take() {
            self.run_clipped(
                &mut own,
                next..end,
                scored,
                stretch.closes.then_some(piece.window.end),
            )?;
            self.clipped = Some(own);
            return Ok(());
        }
        self.sums.running.fill(0.0);
        while next < end {
            let (time, start) = (times[next], next);
            if time > self.time {
                self.cross(time)?;
                self.history.advance(time);
                self.time = time;
            }
            while next < end && times[next] == time {
                if next >= scored {
                    self.score(next, piece.window);
                }
                next += 1;
            }
            for index in start..next {
                if !self.is_probe(index) {
                    self.history.add(index);
                    self.situation.last = Some((time, batch.types[index]));
                }
            }
            self.check_stop()?;
        }
        if stretch.closes && !self.pass.records() {
            self.cross(piece.window.end)?;
        }
        Ok(())
    }

    #[inline]
    fn check_stop(&mut self) -> Result<(), FitError> {
        self.steps += 1;
        let is_slow = matches!(self.history, History::Direct(_));
        if is_slow || self.steps.is_multiple_of(64) { self.pass.check_stop() } else { Ok(()) }
    }

    /// Takes the term or the value of the event at `index`, which is at the present.
    fn score(&mut self, index: usize, window: Window) {
        let (pass, child) = (self.pass, self.batch.types[index] as usize);
        match pass.request.wanted {
            Wanted::Compensators => return self.values.push((index, self.sums.running[child])),
            Wanted::Exposure => return,
            _ if pass.template.is_driver(child) => {
                return self
                    .values
                    .extend((pass.records() && self.is_probe(index)).then_some((index, 0.0)));
            }
            _ => {}
        }
        // The window of a probe is not a real one, so its ends mean nothing.
        let (window, size) = (if self.is_probe(index) { ALWAYS } else { window }, self.size(child));
        self.setting.set_baseline(child, self.situation.sequence, self.time, window);
        if !self.setting.factors.is_empty() {
            self.cells.clear();
            find_cells(self.setting.factors, self.situation, (self.time, window), &mut self.cells);
            self.setting.set_factors(child, self.situation.sequence, self.time, &self.cells);
        }
        let jets = self.history.present(child, &mut self.jets[..size]);
        let predictor = self.setting.level + pass.excitation(child, jets);
        if pass.request.wanted == Wanted::Intensities {
            let rate = self.linked.response.rate(predictor)[0];
            return self.values.push((index, self.setting.product * rate));
        }
        if let Some(blind) = self.blind {
            let Some(event) = blind.at_event(predictor, index) else {
                self.impossible = self.impossible.or(Some(index));
                return;
            };
            self.sums.add_event(child, &self.setting, jets, event.term, false);
            self.sums.add_mark(child, event.mark);
            return self.sums.add_blind(child, &self.setting, jets, event.slopes, None);
        }
        let floor = pass.request.point.floors.get(child).copied().unwrap_or(0.0);
        if floor > 0.0 && predictor < MARGINAL * floor {
            self.values.push((index, predictor));
        }
        match self.linked.response.at_event(predictor, floor).filter(|_| self.setting.product > 0.0)
        {
            Some(term) => self.sums.add_event(child, &self.setting, jets, term, predictor < floor),
            None => self.impossible = self.impossible.or(Some(index)),
        }
    }

    /// Integrates from the present to `end`.
    fn cross(&mut self, end: f64) -> Result<(), FitError> {
        let mut start = self.time;
        while start < end && self.pass.request.wanted != Wanted::Intensities {
            let stop = self.cut(start, end);
            self.find_pending();
            self.known = 0;
            self.fill_pool();
            self.moments.iter_mut().for_each(|own| own.forget());
            for place in 0..self.pending.len() {
                if !self.is_shared {
                    self.known = 0;
                    self.moments.iter_mut().for_each(|own| own.forget());
                }
                self.integrate(self.pending[place]);
            }
            start = stop;
            if start < end {
                self.check_stop()?;
            }
        }
        Ok(())
    }

    /// Adds the span's segments to the pool, if there is one.
    #[inline]
    fn fill_pool(&mut self) {
        let size = self.size(0);
        let Some(pool) = &mut self.pool else { return };
        for (segment, edges) in self.edges.windows(2).enumerate() {
            let (jets, time) = (
                &mut self.wholes[segment * size..][..size],
                self.time + 0.5 * (edges[0] + edges[1]),
            );
            self.history.integral(0, (edges[0], edges[1]), jets);
            self.setting.set_baseline(0, self.situation.sequence, time, ALWAYS);
            let cells = &self.cells[segment * self.setting.factors.len()..];
            pool.add(&self.setting, cells, time, Row { jets, unit: edges[1] - edges[0] });
        }
        self.known = u64::MAX;
        if pool.is_full() {
            pool.drain(self.pass, &self.children, &mut self.setting, &mut self.sums);
        }
    }

    /// Makes the span from `start` and its segments, and gives its end, which is `end` at most.
    #[inline]
    fn cut(&mut self, mut start: f64, mut end: f64) -> f64 {
        if !self.has_constant_baseline {
            let edge = self.pass.template.baseline().form().next_edge(start);
            end = edge.map_or(end, |edge| edge.max(start.next_up()).min(end));
        }
        self.cells.clear();
        self.edges.clear();
        self.edges.push(start - self.time);
        while start < end && self.edges.len() <= MOST_SEGMENTS {
            let changes =
                self.setting.factors.iter().map(|own| own.next_change(self.situation, start));
            let stop = changes.fold(end, f64::min).max(start.next_up());
            let middle = (0.5 * (start + stop)).max(start.next_up());
            find_cells(self.setting.factors, self.situation, (middle, ALWAYS), &mut self.cells);
            self.edges.push(stop - self.time);
            start = stop;
        }
        start
    }

    /// Lists the children to integrate. The complement needs only those that may be clipped.
    #[inline]
    fn find_pending(&mut self) {
        if self.linked.is_complement && self.linked.response == Response::Identity {
            return;
        }
        self.pending.clone_from(&self.children);
        let is_plain = self.linked.is_complement && self.has_constant_baseline;
        let (true, History::Exponentials(history)) = (is_plain, &mut self.history) else { return };
        let (least, levels, mut count) =
            (history.least(), &self.pass.request.point[Block::Baseline], 0);
        for &child in &self.children {
            self.pending[count] = child;
            count += usize::from(levels[child] + least[child] <= 0.0);
        }
        self.pending.truncate(count);
    }
}

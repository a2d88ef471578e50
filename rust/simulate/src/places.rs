//! Where simulated events happen.
//!
//! An event with no parent falls by the background, and a child by the spread about its parent.
//! A child that falls outside the region is lost, and has no children: that is the process whose
//! likelihood a fit of the region's events maximises.

use hawkery_events::{Region, Sequence, Window};
use hawkery_model::space::Spatial;
use hawkery_model::{Model, Random};

use crate::error::{Result, refuse};
use crate::marks::column;
use crate::offspring::{Birth, Offspring, Parent};
use crate::plan::{Job, Plan};
use crate::remaining::RemainingOffspring;

/// An event as the spread sees it: its place in the plane, and the mark that scales the spread.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Centre {
    pub point: [f64; 2],
    pub mark: f64,
}

/// The places of a model that has a region.
#[derive(Clone, Copy)]
pub(crate) struct Space<'a> {
    pub spatial: &'a Spatial,
    pub region: &'a Region,
}

impl<'a> Space<'a> {
    /// `None` if the model has no spread.
    pub fn of(model: &'a Model) -> Result<Option<Self>> {
        match model.spatial().map(|spatial| (spatial, spatial.region())) {
            None => Ok(None),
            Some((spatial, Some(region))) => Ok(Some(Self { spatial, region })),
            Some(_) => refuse("the model has a spread but no region to put events in; give it one"),
        }
    }

    /// Each event of a sequence.
    pub fn centres(self, events: Sequence<'_>) -> Result<Vec<Centre>> {
        if events.times().is_empty() {
            return Ok(Vec::new());
        }
        let Some(all) = events.locations().filter(|all| all.region() == self.region) else {
            return refuse("the model has a spread, so its events need locations in its region");
        };
        let marks = self.spatial.spread().mark().map(|name| column(events, name)).transpose()?;
        let centre = |(place, index): (usize, usize)| Centre {
            point: [all.x()[index], all.y()[index]],
            mark: marks.map_or(0.0, |marks| marks[place]),
        };
        Ok(events.range().enumerate().map(centre).collect())
    }

    /// A point of the plane in the region's own coordinates, if it is inside.
    pub fn inside(self, point: [f64; 2]) -> Option<[f64; 2]> {
        let given = self.region.from_plane(point);
        self.region.contains_given(given).then_some(given)
    }

    /// The parents of `past`, with their factors cut to the children that fall outside.
    ///
    /// Beyond `most` parents, they are a systematic sample by their expected children in `window`,
    /// weighted to stand for all.
    pub fn lost(
        self,
        past: &RemainingOffspring,
        offspring: &Offspring,
        window: Window,
        most: usize,
        random: &mut Random,
    ) -> RemainingOffspring {
        let step = past.mass(offspring, window) / most as f64;
        let (mut lost, mut reached) = (Vec::new(), random.uniform());
        past.each_mass(offspring, window, |parent, mass| {
            let chance = if past.parents.len() > most { (mass / step).min(1.0) } else { 1.0 };
            reached += chance;
            if reached >= 1.0 {
                reached -= 1.0;
                let Centre { point, mark } = past.centres[parent.index as usize];
                let outside = 1.0 - self.spatial.spread().share(self.region, point, mark);
                lost.push(Parent { factor: parent.factor * outside / chance, ..*parent });
            }
        });
        RemainingOffspring::of(lost, Vec::new(), offspring, window)
    }
}

/// Gives places to the events of one sequence, in order.
pub(crate) struct Placer<'a> {
    space: Space<'a>,
    /// The column of the marks that scales the spread.
    column: Option<usize>,
    /// Parents are numbered from `first`, through the past and then the new events.
    first: i64,
    past: &'a [Centre],
    new: Vec<Centre>,
    /// The latest place that was drawn, in the plane and in the region's coordinates.
    latest: [[f64; 2]; 2],
}

impl<'a> Placer<'a> {
    pub fn new(plan: &'a Plan<'a>, job: &Job<'a>) -> Option<Self> {
        let space = plan.space?;
        let mark = space.spatial.spread().mark();
        Some(Self {
            space,
            column: plan.marks.names.iter().position(|name| Some(name.as_str()) == mark),
            first: job.first_row as i64,
            past: &job.past.centres,
            new: Vec::new(),
            latest: [[0.0; 2]; 2],
        })
    }

    /// Draws the place of `birth`, and tells whether it is inside the region.
    pub fn draw(&mut self, birth: Birth, random: &mut Random) -> bool {
        let spatial = self.space.spatial;
        let parent = usize::try_from(birth.parent - self.first).ok().map(|place| {
            self.past.get(place).copied().unwrap_or_else(|| self.new[place - self.past.len()])
        });
        loop {
            let point = match parent {
                None => spatial.draw_place(random),
                Some(Centre { point: [x, y], mark }) => {
                    let [dx, dy] = spatial.spread().draw_offset(mark, random);
                    [x + dx, y + dy]
                }
            };
            if let Some(given) = self.space.inside(point) {
                self.latest = [point, given];
                return true;
            }
            // The background misses only the slivers between curved sides and their chords.
            if parent.is_some() {
                return false;
            }
        }
    }

    /// Keeps the latest place, for an event with these `marks`. Gives its number and its location.
    pub fn keep(&mut self, marks: &[f64]) -> (i64, [f64; 2]) {
        let mark = self.column.map_or(0.0, |column| marks[column]);
        (self.add(Centre { point: self.latest[0], mark }), self.latest[1])
    }

    /// Takes the next event's place, and gives the number by which its children know it.
    pub fn add(&mut self, centre: Centre) -> i64 {
        self.new.push(centre);
        self.first + (self.past.len() + self.new.len() - 1) as i64
    }
}

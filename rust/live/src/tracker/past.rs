//! The two ways to hold what earlier events have still to cause.

use hawkery_simulate::Ancestor;

use super::pools::Pools;
use super::recent::Recent;
use crate::error::Result;
use crate::snapshot::{Reader, Writer, damaged};

#[derive(Clone)]
pub(super) enum Past {
    Pools(Pools),
    Recent(Recent),
}

impl Past {
    #[inline]
    pub fn add(&mut self, event: Ancestor) {
        match self {
            Self::Pools(pools) => pools.add(event),
            Self::Recent(recent) => recent.add(event),
        }
    }

    /// Moves to a later time, and gives the integral of the excitation on the way.
    #[inline]
    pub fn elapse(&mut self, from: f64, to: f64) -> f64 {
        match self {
            Self::Pools(pools) => pools.elapse(from, to),
            Self::Recent(recent) => {
                let mass = recent.mass(from, to);
                recent.forget(to);
                mass
            }
        }
    }

    /// Like [`elapse`](Self::elapse), without the integral, to a time that may be the same.
    pub fn skip(&mut self, from: f64, to: f64) {
        match self {
            Self::Pools(pools) if to > from => _ = pools.elapse(from, to),
            Self::Pools(_) => {}
            Self::Recent(recent) => recent.forget(to),
        }
    }
}

pub fn write_ancestors(events: impl Iterator<Item = Ancestor>, out: &mut Writer) {
    let numbers = events.flat_map(|own| [own.time, own.kind.into(), own.factor, own.stretch]);
    out.numbers(&numbers.collect::<Vec<_>>());
}

pub fn read_ancestors(reader: &mut Reader, n_types: usize) -> Result<Vec<Ancestor>> {
    let ancestor = |&[time, kind, factor, stretch]: &[f64; 4]| match (kind as usize) < n_types {
        true => Ok(Ancestor { time, kind: kind as u32, factor, stretch }),
        false => damaged(),
    };
    reader.numbers()?.as_chunks().0.iter().map(ancestor).collect()
}

//! Passes over events that other processes make, each over its own shard.
//!
//! A [`Coordinator`] is the fit's side, and a [`Worker`] the other. Whatever implements
//! [`Transport`] carries bytes between them; in the Python package that is Dask.
//!
//! A pass has two rounds. Each shard that ends within a sequence first tells what its own events
//! leave to the future. The coordinator joins those in order, and every shard then makes its
//! statistics from its exact past. The statistics are added in the order of the shards, so the sum
//! does not depend on where or when each was made.

mod coordinator;
mod message;
mod worker;

pub use coordinator::{Coordinator, Origin, Transport};
pub use message::{SharedBaseline, Task};
pub use worker::{Sequences, Shard, Worker};

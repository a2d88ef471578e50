//! The private extension module of the hawkery Python package.

mod aligned;
#[cfg(target_os = "linux")]
mod allocator;
mod baselines;
mod basis;
mod capabilities;
mod cells;
mod check;
mod cluster;
mod codes;
mod counts;
mod description;
mod each;
mod errors;
mod evaluator;
mod events;
mod fit;
mod inference;
mod kernel;
mod live;
mod marks;
mod model;
mod modulation;
mod penalty;
mod prediction;
mod region;
mod simulate;
mod source;
mod space;
mod store;
mod store_batches;
mod tabulated;
mod text;
mod totals;
mod watch;

use aligned::Aligned;
use pyo3::prelude::*;

type Array<'py, T = f64> = Bound<'py, numpy::PyArray1<T>>;
type Floats<'py> = Aligned<'py, f64>;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(errors::memory_shortage, module)?)?;
    baselines::register(module)?;
    cells::register(module)?;
    check::register(module)?;
    basis::register(module)?;
    cluster::register(module)?;
    capabilities::register(module)?;
    counts::register(module)?;
    each::register(module)?;
    description::register(module)?;
    evaluator::register(module)?;
    events::register(module)?;
    fit::register(module)?;
    inference::register(module)?;
    kernel::register(module)?;
    marks::register(module)?;
    live::register(module)?;
    model::register(module)?;
    modulation::register(module)?;
    penalty::register(module)?;
    prediction::register(module)?;
    region::register(module)?;
    simulate::register(module)?;
    space::register(module)?;
    store::register(module)?;
    store_batches::register(module)?;
    tabulated::register(module)?;
    text::register(module)?;
    totals::register(module)?;
    Ok(())
}

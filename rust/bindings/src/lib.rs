//! The private extension module of the hawkery Python package.

#[cfg(target_os = "linux")]
mod allocator;
mod codes;
mod errors;
mod events;
mod kernel;
mod model;
mod simulate;
mod tabulated;
mod text;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    events::register(module)?;
    kernel::register(module)?;
    model::register(module)?;
    simulate::register(module)?;
    tabulated::register(module)?;
    text::register(module)?;
    Ok(())
}

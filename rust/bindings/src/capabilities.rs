//! What a model can do. Operations and parts are known by their words.

use hawkery_model::{Operation, RESTRICTIONS};
use pyo3::prelude::*;

use crate::errors::{detached, parameter_error};
use crate::model::PyTemplate;

/// Refuses `operation` if one of the named `parts`, or a part of `template`, rules it out.
#[pyfunction]
#[pyo3(signature = (operation, parts, template=None))]
fn require(
    py: Python<'_>,
    operation: &str,
    parts: Vec<String>,
    template: Option<&PyTemplate>,
) -> PyResult<()> {
    detached(py, || {
        let known = Operation::ALL.iter().find(|known| known.name() == operation);
        let operation = known.expect("Python names only the operations of the table");
        for part in &parts {
            assert!(RESTRICTIONS.iter().any(|row| row.part == part), "{part} is not in the table");
            operation.check_part(part).map_err(parameter_error)?;
        }
        template
            .map_or(Ok(()), |template| operation.check(&template.inner))
            .map_err(parameter_error)
    })
}

/// Adds the table and its function to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let names = |group: &[Operation]| group.iter().map(|each| each.name()).collect::<Vec<_>>();
    let rows = RESTRICTIONS.iter().flat_map(|row| {
        row.rules_out.iter().map(move |&(group, remedy)| (row.part, names(group), remedy))
    });
    module.add("OPERATIONS", names(Operation::ALL))?;
    module.add("RESTRICTIONS", rows.collect::<Vec<_>>())?;
    module.add_function(wrap_pyfunction!(require, module)?)
}

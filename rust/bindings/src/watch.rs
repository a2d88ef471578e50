//! Long work with the GIL released, which Ctrl-C can stop and a terminal can follow.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use hawkery_likelihood::{Monitor, Progress};
use pyo3::prelude::*;

use crate::errors::{detached, guarded};

/// How often the calling thread looks for signals.
const TICK: Duration = Duration::from_millis(50);

/// The monitor that [`watched`] hands to its work.
#[derive(Default)]
pub struct Watch {
    stop: AtomicBool,
    latest: Mutex<Option<(usize, f64, f64, bool)>>,
}

impl Monitor for Watch {
    fn stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn progress(&self, progress: &Progress) {
        let latest = (progress.passes, progress.objective, progress.distance, progress.searching);
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(latest);
    }
}

impl Watch {
    fn tick(&self, py: Python<'_>, report: Option<&Py<PyAny>>) -> PyResult<()> {
        py.check_signals()?;
        let latest = *self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        report.map_or(Ok(()), |report| report.call1(py, (latest,)).map(drop))
    }
}

/// Runs `work` on another thread, since Python handles signals only on the one that called.
///
/// That one sleeps until the work ends, waking each [`TICK`] to run signal handlers and to pass
/// the latest progress to `report`. If either raises, the work is told to stop, and the exception
/// comes back beside whatever the work then returns.
pub fn watched<T: Send>(
    py: Python<'_>,
    report: Option<&Py<PyAny>>,
    work: impl FnOnce(&Watch) -> PyResult<T> + Send,
) -> PyResult<(T, Option<PyErr>)> {
    let watch = &Watch::default();
    detached(py, || {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            let builder = std::thread::Builder::new().stack_size(8 << 20);
            builder.spawn_scoped(scope, move || drop(sender.send(guarded(|| work(watch)))))?;
            let mut raised = None;
            loop {
                match receiver.recv_timeout(TICK) {
                    Ok(Ok(result)) => return Ok((result, raised)),
                    Ok(Err(error)) => return Err(raised.unwrap_or(error)),
                    Err(RecvTimeoutError::Disconnected) => panic!("the work gave no result"),
                    Err(RecvTimeoutError::Timeout) if raised.is_none() => {
                        let ticked = Python::try_attach(|py| watch.tick(py, report));
                        raised = ticked.and_then(Result::err);
                        watch.stop.store(raised.is_some(), Ordering::Relaxed);
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                }
            }
        })
    })
}

/// Runs `work`, which cannot be stopped, so that Ctrl-C returns at once and leaves it to end alone.
pub fn abandonable<T: Send + 'static>(
    py: Python<'_>,
    brief: bool,
    work: impl FnOnce() -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    if brief {
        return detached(py, work);
    }
    detached(py, || {
        let (sender, receiver) = channel();
        let builder = std::thread::Builder::new().stack_size(8 << 20);
        builder.spawn(move || drop(sender.send(guarded(work))))?;
        loop {
            match receiver.recv_timeout(TICK) {
                Ok(result) => return result,
                Err(RecvTimeoutError::Disconnected) => panic!("the work gave no result"),
                Err(RecvTimeoutError::Timeout) => {
                    Python::try_attach(|py| py.check_signals()).transpose()?;
                }
            }
        }
    })
}

/// Runs `work` so that Ctrl-C abandons it. Work known to be `brief` needs no second thread.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    brief: bool,
    work: impl FnOnce(&Watch) -> PyResult<T> + Send,
) -> PyResult<T> {
    if brief {
        return detached(py, || work(&Watch::default()));
    }
    let (result, raised) = watched(py, None, work)?;
    raised.map_or(Ok(result), Err)
}

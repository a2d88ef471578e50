//! Learning a shape, and choosing its penalty, from a store.

use hawkery_events::{Events, Window};
use hawkery_fit::{Fitter, Penalty, Strength};
use hawkery_model::families::PiecewiseLinear;
use hawkery_model::{Grid, Kernel, Productivity, Random, Template};
use hawkery_store::Writer;

#[test]
fn a_store_gives_the_fit_of_memory() {
    // Each event with a mark above 0.5 is echoed within 0.5.
    let (mut random, mut times, mut marks) = (Random::new(1, &[]), Vec::new(), Vec::new());
    for _ in 0..2000 {
        let (time, mark) = (990.0 * random.uniform(), random.uniform());
        let echo = (mark > 0.5).then(|| (time + 0.5 * random.uniform(), random.uniform()));
        for (time, mark) in [(time, mark)].into_iter().chain(echo) {
            times.push(time);
            marks.push(mark);
        }
    }
    let builder = Events::builder(times).mark("size", marks).window(Window::new(50.0, 1000.0));
    let events = builder.build().unwrap();
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("shapes");
    let _ = std::fs::remove_dir_all(&folder);
    let mut writer = Writer::create(folder).unwrap();
    writer.tune(32, 500);
    writer.push(&events).unwrap();
    let store = writer.commit().unwrap().batch_size(250);

    // The support spans about a batch, and its widest bin is summed at once.
    let kernel = Kernel::new(PiecewiseLinear::new(Grid::logarithmic(80.0, 8, 0.2).unwrap()));
    let growth = Productivity::exponential("size", f64::NAN, 0.0).unwrap();
    let template = Template::unset(1, kernel).unwrap().with_productivity(growth).unwrap();
    let penalty = Penalty::default().choose(Strength::L2);
    let expected = Fitter::new(&events, &template).penalty(&penalty).run().unwrap();
    let streamed = Fitter::new(store.data().unwrap(), &template).penalty(&penalty).run().unwrap();
    assert!(streamed.converged);
    assert!(streamed.model.productivity().unwrap().values()[0] > 1.0);
    assert!((streamed.history[0] / expected.history[0] - 1.0).abs() < 1e-10);
    assert!((streamed.objective - expected.objective).abs() < 1e-3);
    assert_eq!(streamed.tuning.unwrap().penalty, expected.tuning.unwrap().penalty);
}

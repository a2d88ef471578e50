//! Stores.

use super::*;

implements!(store::Scored: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(store::Scored; events: Events, first_sequence: usize, intensities: Vec<f64>,
    background: Vec<f64>, gaps: Vec<f64>, censored: Vec<f64>);

implements!(store::Store: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { store::Store;
    fn load(this: &store::Store) -> Result<Events, store::StoreError>;
    fn load_scored(this: &store::Store) -> Result<Events, store::StoreError>;
    fn history(
        this: &store::Store, model: &Model, sequence: usize, until: f64
    ) -> Result<(Events, Vec<f64>), store::StoreError>;
    fn evaluate(
        this: &store::Store, model: &Model
    ) -> impl Iterator<Item = Result<store::Scored, store::StoreError>>;
    fn slice(this: &store::Store, window: Window) -> Result<store::Store, store::StoreError>;
    fn split(
        this: &store::Store, at: &[f64]
    ) -> Result<(store::Store, store::Store), store::StoreError>;
    fn select(this: &store::Store, indices: &[usize]) -> Result<store::Store, store::StoreError>;
    fn recode(
        this: &store::Store, codes: &[u32], n_types: usize
    ) -> Result<store::Store, store::StoreError>;
    fn rescale(
        this: &store::Store, scale: f64, shift: f64
    ) -> Result<store::Store, store::StoreError>;
    fn create(path: impl AsRef<Path>, events: &Events) -> Result<store::Store, store::StoreError>;
    fn open(path: impl AsRef<Path>) -> Result<store::Store, store::StoreError>;
    fn append(this: &mut store::Store, events: &Events) -> Result<(), store::StoreError>;
    fn batch_size(this: store::Store, size: usize) -> store::Store;
    fn checkpoint(this: store::Store, path: impl Into<PathBuf>) -> store::Store;
    fn data(this: &store::Store) -> Result<Data<'static>, store::StoreError>;
    fn path(this: &store::Store) -> &Path;
    fn n_types(this: &store::Store) -> usize;
    fn windows(this: &store::Store) -> impl ExactSizeIterator<Item = Window>;
    fn len(this: &store::Store) -> usize;
    fn is_empty(this: &store::Store) -> bool;
    fn mark_names(this: &store::Store) -> impl ExactSizeIterator<Item = &str>;
    fn labels(this: &store::Store) -> &str;
    fn resolution(this: &store::Store) -> Option<f64>;
}

implements!(store::StoreError: Debug, Display, Error, From<EventsError>, From<FitError>, Send,
    Sync);
const _: fn(store::StoreError) = |value| match value {
    store::StoreError::Io { path, source, .. } => is::<(PathBuf, std::io::Error)>((path, source)),
    store::StoreError::Damaged { path, reason, .. } => is::<(PathBuf, String)>((path, reason)),
    store::StoreError::Newer { path, version, .. } => is::<(PathBuf, u64)>((path, version)),
    store::StoreError::Missing { path, reason, .. } => {
        is::<(PathBuf, &'static str)>((path, reason))
    }
    store::StoreError::Busy { path, .. } => is::<PathBuf>(path),
    store::StoreError::Input(a) => is::<String>(a),
    store::StoreError::Events(a) => is::<EventsError>(a),
    store::StoreError::Fit(a) => is::<FitError>(a),
    _ => (),
};

implements!(store::Writer: Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { store::Writer;
    fn create(path: impl AsRef<Path>) -> Result<store::Writer, store::StoreError>;
    fn open(path: impl AsRef<Path>) -> Result<store::Writer, store::StoreError>;
    fn push(this: &mut store::Writer, events: &Events) -> Result<(), store::StoreError>;
    fn labels(this: &mut store::Writer, json: impl Into<String>);
    fn commit(this: store::Writer) -> Result<store::Store, store::StoreError>;
}

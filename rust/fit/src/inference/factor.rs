//! The Cholesky factor of a curvature in which children meet only through global variables.

use hawkery_numeric::{Arrow, Cholesky, dot};

/// One child's variables, the factor of their curvature, and their whitened coupling to each
/// global variable.
#[derive(Debug)]
pub struct ChildFactor {
    pub ids: Vec<usize>,
    pub factor: Cholesky,
    pub borders: Vec<Vec<f64>>,
}

/// The lower triangular `L` with `L Lᵀ` the curvature, whose global variables come last.
///
/// Vectors are indexed by variable, and entries for those that it does not cover are left alone.
#[derive(Debug, Default)]
pub struct Factor {
    pub children: Vec<ChildFactor>,
    pub globals: Vec<usize>,
    /// That of the global variables' Schur complement.
    pub shared: Cholesky,
    /// Their places among all the global variables.
    kept: Vec<usize>,
    schur: Vec<f64>,
}

impl Factor {
    /// A factor with no children yet, which covers those of `globals` at the places `kept`.
    pub fn new(globals: &[usize], kept: Vec<usize>) -> Self {
        let (globals, schur) = (kept.iter().map(|&g| globals[g]), vec![0.0; kept.len().pow(2)]);
        Self { globals: globals.collect(), schur, kept, ..Self::default() }
    }

    /// Adds a child whose `curvature` is in `ids` and then the global variables. Its `factor`
    /// covers those at the places `own`.
    pub fn push(&mut self, ids: &[usize], curvature: &Arrow, own: &[usize], factor: Cholesky) {
        let (n, m) = (ids.len(), self.kept.len());
        let border = |&g: &usize| {
            let mut border: Vec<f64> = own.iter().map(|&k| curvature.get(n + g, k)).collect();
            factor.whiten(&mut border);
            border
        };
        let borders: Vec<Vec<f64>> = self.kept.iter().map(border).collect();
        for (k, schur) in self.schur.iter_mut().enumerate() {
            *schur += curvature.get(n + self.kept[k / m], n + self.kept[k % m])
                - dot(&borders[k / m], &borders[k % m]);
        }
        let ids = own.iter().map(|&k| ids[k]).collect();
        self.children.push(ChildFactor { ids, factor, borders });
    }

    /// Completes it. False if the curvature in the global variables is not positive.
    pub fn finish(&mut self) -> bool {
        let m = self.kept.len();
        Cholesky::new(m, |a, b| self.schur[a * m + b]).map(|shared| self.shared = shared).is_ok()
    }

    /// The variables that it covers.
    pub fn ids(&self) -> impl Iterator<Item = usize> {
        self.children.iter().flat_map(|child| &child.ids).chain(&self.globals).copied()
    }

    /// Replaces `v` with `L⁻¹ v`.
    pub fn whiten(&self, v: &mut [f64]) {
        let mut global = gather(v, &self.globals);
        for child in &self.children {
            let mut own = gather(v, &child.ids);
            child.factor.whiten(&mut own);
            global.iter_mut().zip(&child.borders).for_each(|(g, border)| *g -= dot(&own, border));
            scatter(&own, &child.ids, v);
        }
        self.shared.whiten(&mut global);
        scatter(&global, &self.globals, v);
    }

    /// Replaces `v` with `L⁻ᵀ v`. Standard normal values get the inverse curvature as covariance.
    pub fn colour(&self, v: &mut [f64]) {
        let mut global = gather(v, &self.globals);
        self.shared.colour(&mut global);
        scatter(&global, &self.globals, v);
        for child in &self.children {
            let mut own = gather(v, &child.ids);
            for (g, border) in global.iter().zip(&child.borders) {
                own.iter_mut().zip(border).for_each(|(own, entry)| *own -= g * entry);
            }
            child.factor.colour(&mut own);
            scatter(&own, &child.ids, v);
        }
    }

    /// The logarithm of the determinant of `L`.
    pub fn log_determinant(&self) -> f64 {
        let factors = self.children.iter().map(|child| &child.factor).chain([&self.shared]);
        factors.map(Cholesky::log_determinant).sum()
    }
}

fn gather(v: &[f64], ids: &[usize]) -> Vec<f64> {
    ids.iter().map(|&id| v[id]).collect()
}

fn scatter(values: &[f64], ids: &[usize], v: &mut [f64]) {
    ids.iter().zip(values).for_each(|(&id, &value)| v[id] = value);
}

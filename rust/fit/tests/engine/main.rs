//! The engine against plain sums over all pairs, and against numerical derivatives.

mod brute;
mod cases;
mod derivatives;
mod fits;
mod linked;
mod many_types;
mod passes;
mod shapes;

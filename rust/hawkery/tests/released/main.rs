//! Everything that release 0.1.0 exported. If this stops compiling, so do users' programs.
//!
//! Mend the crate, and never these files. A later release adds files of its own.

#![allow(dead_code, clippy::all)]

use std::borrow::Cow;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::ops::{Deref, Range};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use hawkery::*;

/// A type implements these traits.
macro_rules! implements {
    ($owner:ty: $($bound:path),*) => {
        const _: fn() = || {
            fn holds<T: $($bound +)*>() {}
            holds::<$owner>();
        };
    };
}

/// A type has public fields of these types.
macro_rules! fields {
    ($owner:ty; $($name:tt: $field:ty),*) => {
        const _: fn($owner) = |value| { $(is::<$field>(value.$name);)* };
    };
}

/// A type's functions take these arguments, and give these results. Generics are in brackets.
macro_rules! methods {
    ($owner:ty; $(
        fn $name:ident $([$($generics:tt)*])? ($($argument:ident: $kind:ty),*) $(-> $result:ty)?;
    )*) => {$(
        const _: () = {
            fn $name<$($($generics)*)?>($($argument: $kind),*) $(-> $result)? {
                <$owner>::$name($($argument),*)
            }
        };
    )*};
}

fn is<T>(_: T) {}

mod basis;
mod check;
mod events;
mod fit;
mod implementations;
mod live;
mod model;
mod simulate;
mod stores;

//! What a model can do, stated once.
//!
//! An operation works for every model unless one of the [`RESTRICTIONS`] rules it out. Operations
//! ask here, and the manual's table of combinations is made from the same rows. So a new part
//! needs one row. Where two parts exclude each other, one of them is listed as an operation.

use std::any::Any;

use crate::families::Exponential;
use crate::{Error, Template};

macro_rules! operations {
    ($($variant:ident: $name:literal,)*) => {
        /// Something that is done with a model.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operation {
            $(#[doc = $name] $variant,)*
        }

        impl Operation {
            /// Every operation.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name in messages and in the manual, by which Python knows it too.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

operations! {
    Em: "textbook EM",
    LearningShapes: "learning base functions",
    Stretching: "stretching by a mark",
    Streaming: "streaming from a store",
    Distributed: "fitting on a cluster",
    Approximation: "a truncated E-step or an approximate M-step",
    NuclearNorm: "a penalty on the rank",
    BranchingPrior: "a prior that keeps the branching above 0",
    Online: "online fitting",
    Tracking: "tracking",
    Prediction: "prediction",
    Parents: "finding parents",
    Priors: "priors on single values",
    Posterior: "a posterior",
    Simulation: "simulation",
    Clusters: "simulation by clusters",
    Thinning: "thinning",
    StationaryStart: "a stationary start",
    StationaryRates: "stationary rates",
    ClosedFormMean: "an exact mean of a forecast",
    Space: "a spread in space",
    Counts: "fitting or scoring counts",
}

/// A kind of part, and what a model with it cannot do.
pub struct Restriction {
    /// The words for the part, by which Python knows it too.
    pub part: &'static str,
    /// Operations, each group with its remedy.
    pub rules_out: &'static [(&'static [Operation], &'static str)],
    /// If a model has the part: the name of what is at fault, or "" if `part` says it all.
    find: fn(&Template) -> Option<String>,
}

const FROM_PATHS: &str = "take the mean of the paths, as a forecast does unasked";
const DEFAULT_STEPS: &str = "leave the solver's steps at their defaults";
const FIXED_SHAPES: &str = "use SumExponential, or give the base functions of an earlier fit";
const GIVE_A_LAW: &str = "give the model a mark_law for it";
const NO_PARENTS: &str = "its events have no parents, since the rate is not a sum of their parts";
const START_EARLIER: &str =
    "simulate from an earlier start, and split the events at the time that you want";

/// Every limit on combining parts and operations.
pub const RESTRICTIONS: &[Restriction] = {
    use Operation::*;
    const UNFITTED: &[Operation] = &[Online];
    const BY_PARENTS: &[Operation] = &[Parents, Clusters];
    const STATIONARY: &[Operation] = &[StationaryStart, StationaryRates];
    &[
        Restriction {
            part: "a baseline that varies in time",
            rules_out: &[
                (&[StationaryStart, StationaryRates], START_EARLIER),
                (&[ClosedFormMean], FROM_PATHS),
            ],
            find: |model| (!model.baseline().is_constant()).then(String::new),
        },
        Restriction {
            part: "an estimated parameter of the baseline that is not a rate",
            rules_out: &[(&[Online], "give it, from an earlier fit")],
            find: unset_shape_of_baseline,
        },
        Restriction {
            part: "a baseline that is a Python function",
            rules_out: &[(&[Online], "give its values as Piecewise or Periodic")],
            find: named_by_caller,
        },
        Restriction {
            part: "a kernel that is not made of exponentials",
            rules_out: &[(&[ClosedFormMean], FROM_PATHS)],
            find: |model| {
                let family = &**model.kernel().family();
                (!(family as &dyn Any).is::<Exponential>()).then(|| family.name().into())
            },
        },
        Restriction {
            part: "a kernel that is unbounded or gives no bound",
            rules_out: &[(&[Thinning], "use the method \"cluster\" or \"inversion\"")],
            find: |model| {
                let delays = model.kernel().delays(model.edges()).ok()?;
                let is_bounded =
                    delays.iter().all(|delay| delay.max_pdf(0.0, f64::MAX).is_finite());
                (!is_bounded).then(|| model.kernel().family().name().into())
            },
        },
        Restriction {
            part: "a stretched kernel",
            rules_out: &[(&[StationaryStart], START_EARLIER), (&[ClosedFormMean], FROM_PATHS)],
            find: |model| model.kernel().stretch().map(|_| String::new()),
        },
        Restriction {
            part: "a Basis that is to be learned",
            rules_out: &[(
                &[Online, Priors, Posterior, Counts],
                "give a fitted kernel, or its bases with no smoothness or ridge",
            )],
            find: |model| {
                let kernel = model.kernel();
                let is_unset = kernel.values().iter().any(|value| value.is_nan());
                (kernel.family().is_nonparametric() && is_unset).then(String::new)
            },
        },
        Restriction {
            part: "an Omori kernel",
            rules_out: &[(
                &[Stretching, Online],
                "give PowerLaw(horizon=...), whose horizon does not grow",
            )],
            find: named_by_caller,
        },
        Restriction {
            part: "a productivity whose mark has no law",
            rules_out: &[(&[Simulation], GIVE_A_LAW)],
            find: |model| lawless(model, model.productivity()?.mark()),
        },
        Restriction {
            part: "a productivity whose mark has no law",
            rules_out: &[(&[StationaryRates], GIVE_A_LAW)],
            find: |model| {
                let excites = model.branching().values().iter().any(|&value| value != 0.0);
                lawless(model, model.productivity().filter(|_| excites)?.mark())
            },
        },
        Restriction {
            part: "a stretch whose mark has no law",
            rules_out: &[(&[Simulation], GIVE_A_LAW)],
            find: |model| lawless(model, model.kernel().stretch()?.mark()),
        },
        Restriction {
            part: "a link",
            rules_out: &[
                (&[Em, Approximation], DEFAULT_STEPS),
                (&[NuclearNorm, BranchingPrior], "use l1 or l2"),
                (&[LearningShapes], FIXED_SHAPES),
                (UNFITTED, "leave the link out"),
                (BY_PARENTS, NO_PARENTS),
                (STATIONARY, START_EARLIER),
                (&[ClosedFormMean], FROM_PATHS),
            ],
            find: |model| model.link().map(|link| link.name().into()),
        },
        Restriction {
            part: "a modulation",
            rules_out: &[
                (&[Em, Approximation], DEFAULT_STEPS),
                (&[NuclearNorm], "use l1 or l2"),
                (&[LearningShapes], FIXED_SHAPES),
                (UNFITTED, "leave the modulation out"),
                (BY_PARENTS, NO_PARENTS),
                (STATIONARY, START_EARLIER),
                (&[ClosedFormMean], FROM_PATHS),
            ],
            find: |model| model.modulation().map(|_| String::new()),
        },
        Restriction {
            part: "a driver",
            rules_out: &[
                (&[Online], "fit a window of the events from time to time"),
                (&[StationaryStart, StationaryRates], "simulate, with the drivers' events given"),
                (&[ClosedFormMean], FROM_PATHS),
            ],
            find: |model| (!model.drivers().is_empty()).then(String::new),
        },
        Restriction {
            part: "a productivity for each type of parent",
            rules_out: &[(&[Online], "share one productivity among the types")],
            find: |model| model.productivity()?.is_per_parent().then(String::new),
        },
        Restriction {
            part: "a link",
            rules_out: &[(&[Space, Counts], "leave one of the two out")],
            find: |model| model.link().map(|link| link.name().into()),
        },
        Restriction {
            part: "a modulation",
            rules_out: &[(&[Space, Counts], "leave it out, or give its shape to the baseline")],
            find: |model| model.modulation().map(|_| String::new()),
        },
        Restriction {
            part: "a spread whose mark has no law",
            rules_out: &[(&[Simulation], GIVE_A_LAW)],
            find: |model| lawless(model, model.spatial()?.spread().mark()?),
        },
        Restriction {
            part: "a spread",
            rules_out: &[
                (
                    &[LearningShapes, Streaming, Distributed, Online, Tracking, Prediction, Counts],
                    "leave the spread out, to model the times alone",
                ),
                (&[StationaryStart], START_EARLIER),
                (&[StationaryRates], "children leave the region, so simulate and count the events"),
                (&[ClosedFormMean], FROM_PATHS),
            ],
            find: |model| model.spatial().map(|_| String::new()),
        },
        Restriction {
            part: "a mark that acts",
            rules_out: &[(&[Counts], "leave out the productivity or the stretch, or use times")],
            find: |model| {
                let function = model.productivity().or(model.kernel().stretch())?;
                Some(format!("{:?}", function.mark()))
            },
        },
        Restriction {
            part: "counts",
            rules_out: &[
                (&[Em], "leave accelerate on"),
                (&[Streaming, Distributed], "fit them in memory, where the cost follows the bins"),
                (&[Online, Tracking, Parents], "give the time of each event"),
            ],
            find: named_by_caller,
        },
        Restriction {
            part: "a blind time",
            rules_out: &[
                (&[Em, Approximation], DEFAULT_STEPS),
                (
                    &[
                        LearningShapes,
                        NuclearNorm,
                        Streaming,
                        Distributed,
                        Online,
                        Tracking,
                        Prediction,
                    ],
                    "leave the blind time out, and take a higher threshold",
                ),
                (&[Space, Counts], "leave one of the two out"),
            ],
            find: |model| model.blind_time().map(|_| String::new()),
        },
        Restriction {
            part: "a nuclear norm",
            rules_out: &[(&[Em], "leave accelerate on"), (&[Posterior], "use l1, l2 or priors")],
            find: named_by_caller,
        },
    ]
};

/// For parts that a template does not show. The caller names them to [`Operation::check_part`].
fn named_by_caller(_: &Template) -> Option<String> {
    None
}

fn unset_shape_of_baseline(model: &Template) -> Option<String> {
    let parameters = model.baseline().form().parameters();
    let mut pairs = parameters.iter().cycle().zip(model.baseline().values());
    let (parameter, _) =
        pairs.find(|(parameter, value)| value.is_nan() && !parameter.is_linear())?;
    Some(format!("its {}", parameter.name()))
}

fn lawless(model: &Template, mark: &str) -> Option<String> {
    let is_drawn =
        model.mark_law().is_some_and(|law| law.columns().iter().any(|name| name == mark));
    (!is_drawn).then(|| format!("{mark:?}"))
}

impl Operation {
    /// Whether `model` can do this. It may read all the values, so ask outside loops.
    pub fn allows(self, model: &Template) -> bool {
        self.check(model).is_ok()
    }

    /// Refuses a model that cannot do this.
    ///
    /// # Errors
    /// With the part that rules it out, and the remedy.
    pub fn check(self, model: &Template) -> Result<(), Error> {
        self.unless(|row| (row.find)(model))
    }

    /// Like [`check`](Self::check), for a model known to have the `part` of some restriction.
    ///
    /// # Errors
    /// The same.
    pub fn check_part(self, part: &str) -> Result<(), Error> {
        self.unless(|row| (row.part == part).then(String::new))
    }

    fn unless(self, find: impl Fn(&Restriction) -> Option<String>) -> Result<(), Error> {
        let refusal = |row: &Restriction| {
            let (_, remedy) = row.rules_out.iter().find(|(group, _)| group.contains(&self))?;
            let name = find(row)?;
            let name = if name.is_empty() { name } else { format!(" ({name})") };
            Some(Error::Other(format!("{}{name} rules out {}; {remedy}", row.part, self.name())))
        };
        RESTRICTIONS.iter().find_map(refusal).map_or(Ok(()), Err)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::families::Gamma;
    use crate::{Baseline, Branching, Kernel, Productivity};

    fn model(baseline: Baseline, kernel: Kernel) -> Template {
        Template::new(baseline, Branching::dense(1, vec![0.5]).unwrap(), kernel).unwrap()
    }

    #[test]
    fn the_plainest_model_can_do_everything() {
        let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
        let plain = model(Baseline::constant([1.0]), kernel);
        assert!(Operation::ALL.iter().all(|operation| operation.allows(&plain)));
    }

    #[test]
    fn a_refusal_names_the_part_the_operation_and_the_remedy() {
        let gamma = |shape| Kernel::new(Gamma::new()).with_values([shape, 1.0]);
        let fading = Baseline::decaying(0.0, [1.0, 1.0, f64::NAN]).unwrap();
        let by_size = Productivity::linear("size", 0.1, 0.0).unwrap();
        let model = model(fading, gamma(0.5)).with_productivity(by_size).unwrap();
        for (operation, words) in [
            (Operation::Thinning, "no bound (gamma) rules out thinning; use the method"),
            (Operation::Online, "(its rate) rules out online fitting; give it"),
            (Operation::Simulation, "no law (\"size\") rules out simulation; give the model"),
            (Operation::StationaryStart, "varies in time rules out a stationary start; simulate"),
        ] {
            let message = operation.check(&model).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
        assert!(Operation::Tracking.allows(&model));
        assert!(Operation::Thinning.allows(&self::model(Baseline::constant([1.0]), gamma(2.0))));
    }
}

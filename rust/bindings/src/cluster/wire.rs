//! Requests, pasts and statistics as arrays of numbers, between copies of one release.
//!
//! A malformed array is a bug, so reading one panics.

use hawkery_likelihood::e_step::{
    Method, Pass, Past, Point, Request, Statistics, Wanted, WeightedEvents,
};
use hawkery_model::{Block, Branching, Edges, Error, Sharing, Template, TimeScales, Values};
use hawkery_numeric::Buffer;

const SHARINGS: [Sharing; 3] = [Sharing::All, Sharing::Child, Sharing::Pair];

fn put<T: Copy + Into<f64>>(out: &mut Vec<f64>, values: &[T]) {
    out.push(values.len() as f64);
    out.extend(values.iter().map(|&value| value.into()));
}

fn put_rows<T: Copy + Into<f64>>(out: &mut Vec<f64>, rows: &[Vec<T>]) {
    out.push(rows.len() as f64);
    rows.iter().for_each(|row| put(out, row));
}

struct Reader<'a>(&'a [f64]);

impl<'a> Reader<'a> {
    fn one(&mut self) -> f64 {
        *self.0.split_off_first().expect("a message is cut short")
    }

    fn slice(&mut self) -> &'a [f64] {
        let length = self.one() as usize;
        self.0.split_off(..length).expect("a message is cut short")
    }

    fn codes(&mut self) -> Vec<u32> {
        self.slice().iter().map(|&code| code as u32).collect()
    }

    fn rows<T>(&mut self, row: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..self.one() as usize).map(|_| row(self)).collect()
    }
}

pub fn write_request(pass: &Pass) -> Vec<f64> {
    let Request { point, wanted, method, derivatives, open_ended, roots, scales } = pass.request();
    let sharing = SHARINGS.iter().position(|&own| own == pass.template().kernel().sharing());
    let mut out = vec![sharing.unwrap_or(0) as f64, scales.smallest_gap, scales.span];
    put(&mut out, &point.amplitudes);
    Block::ALL.into_iter().for_each(|block| put(&mut out, &point[block]));
    match wanted {
        Wanted::Exposure => out.push(0.0),
        Wanted::Gradient => out.push(1.0),
        Wanted::Gaps => out.push(3.0),
        Wanted::Curvature(active) => {
            out.push(2.0);
            put_rows(&mut out, active);
        }
        Wanted::Shapes { .. } | Wanted::Intensities | Wanted::RemainingOffspring => {
            unreachable!("a source gives only sums")
        }
    }
    out.push(match method {
        Method::Auto => f64::NAN,
        Method::Window(width) => *width,
    });
    out.extend(Block::ALL.map(|block| f64::from(derivatives.contains(&block))));
    let flags = [open_ended, roots];
    out.extend(flags.map(|&flag| f64::from(flag)));
    // A large network is fitted on a short list of its edges, which changes.
    let edges = pass.template().edges();
    out.push(edges.is_dense().into());
    if !edges.is_dense() {
        put(&mut out, &edges.pairs().map(|(child, _)| child as u32).collect::<Vec<_>>());
        put(&mut out, edges.parents());
    }
    out
}

/// The request, and `template` as the fit has changed it for this pass.
pub fn read_request(message: &[f64], template: &Template) -> Result<(Request, Template), Error> {
    let reader = &mut Reader(message);
    let sharing = SHARINGS[reader.one() as usize];
    let scales = TimeScales::new(reader.one(), reader.one());
    let amplitudes = reader.slice().to_vec();
    let values = Values::from_fn(|_| reader.slice().to_vec());
    let request = Request {
        point: Point::new(amplitudes, |block| values[block].clone()),
        wanted: match reader.one() as u8 {
            0 => Wanted::Exposure,
            1 => Wanted::Gradient,
            3 => Wanted::Gaps,
            _ => Wanted::Curvature(reader.rows(Reader::codes)),
        },
        method: Some(reader.one()).filter(|own| !own.is_nan()).map_or(Method::Auto, Method::Window),
        derivatives: Block::ALL.into_iter().filter(|_| reader.one() > 0.0).collect(),
        open_ended: reader.one() > 0.0,
        roots: reader.one() > 0.0,
        scales,
    };
    let edges = if reader.one() > 0.0 {
        template.edges().clone()
    } else {
        let (children, parents) = (reader.codes(), reader.codes());
        Edges::from_pairs(template.n_types(), children.into_iter().zip(parents).collect())?
    };
    // The amplitudes stand for the branching and the weights.
    let kernel = template.kernel().clone().per(sharing).with_weights(Vec::new());
    let mut kernel = kernel.with_values(&request.point[Block::Kernel]);
    assert_eq!(request.point.amplitudes.len(), edges.count() * kernel.terms());
    if let Some(family) = kernel.family().for_data(scales) {
        kernel = kernel.with_family(family);
    }
    let baseline = template.baseline().clone();
    Ok((request, template.with_parts(baseline, Branching::unset(edges), kernel)?))
}

pub fn write_past(past: &Past) -> Vec<f64> {
    let mut out = vec![past.time];
    put(&mut out, &past.levels);
    put(&mut out, &past.events.times);
    put(&mut out, &past.events.types);
    put(&mut out, &past.events.weights);
    put_rows(&mut out, &past.events.marks);
    put_rows(&mut out, &past.events.derivatives);
    out
}

pub fn read_past(message: &[f64]) -> Past {
    let reader = &mut Reader(message);
    Past {
        time: reader.one(),
        levels: reader.slice().into(),
        events: WeightedEvents {
            times: reader.slice().into(),
            types: reader.codes(),
            weights: reader.slice().into(),
            stretches: Vec::new(),
            marks: reader.rows(|reader| reader.slice().into()),
            derivatives: reader.rows(|reader| reader.slice().into()),
        },
    }
}

pub fn write_statistics(statistics: &Statistics) -> Vec<f64> {
    let Statistics { sums, exposure, impossible, .. } = statistics;
    let mut out = vec![impossible.map_or(-1.0, |index| index as f64)];
    put::<f64>(&mut out, sums);
    put(&mut out, exposure);
    out
}

pub fn read_statistics(message: &[f64]) -> Statistics {
    let reader = &mut Reader(message);
    let impossible = Some(reader.one()).filter(|&index| index >= 0.0).map(|index| index as usize);
    let values = reader.slice();
    let mut sums = Buffer::zeros(values.len());
    sums.copy_from_slice(values);
    Statistics { sums, exposure: reader.slice().into(), impossible, ..Statistics::default() }
}

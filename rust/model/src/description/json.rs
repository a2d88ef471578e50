//! Values as strict JSON, in which infinities and NaN are the text that parsers of floats read.

use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::value::{Array, Value};
use crate::Error;

/// How deep lists and objects may nest. No model needs half of this.
const DEEPEST: usize = 32;

/// The value that `text` holds.
pub fn read(text: &str) -> Result<Value, Error> {
    let whole = serde_json::from_str(text.strip_prefix('\u{feff}').unwrap_or(text));
    let value = whole.and_then(|raw| parse(raw, DEEPEST));
    value.map_err(|error| Error::Other(format!("it is not JSON: {error}")))
}

/// Each level is split into raw items, which keeps integers of any size and the order of entries.
fn parse(raw: &RawValue, depth: usize) -> serde_json::Result<Value> {
    let text = raw.get();
    let verbatim = || Value::Verbatim(text.into());
    Ok(match text.as_bytes()[0] {
        b'{' | b'[' if depth == 0 => return Err(serde::de::Error::custom("it nests too deeply")),
        b'{' => {
            let items: IndexMap<String, &RawValue> = serde_json::from_str(text)?;
            let entry = |(name, item)| Ok((name, parse(item, depth - 1)?));
            Value::Object(items.into_iter().map(entry).collect::<serde_json::Result<_>>()?)
        }
        b'[' => list(serde_json::from_str(text)?, depth - 1)?,
        b'"' => serde_json::from_str(text).map_or_else(|_| verbatim(), Value::Text),
        b'n' => Value::Null,
        b't' | b'f' => Value::Bool(text == "true"),
        _ => match float(raw) {
            Some(value) => Value::Number(value),
            None => text.parse().map_or_else(|_| verbatim(), Value::Integer),
        },
    })
}

/// A number that is not written as an integer.
fn float(raw: &RawValue) -> Option<f64> {
    raw.get().parse().ok().filter(|_| raw.get().contains(['.', 'e', 'E']))
}

/// An array where the items are floats or equal arrays, which takes a tenth of the memory.
fn list(items: Vec<&RawValue>, depth: usize) -> serde_json::Result<Value> {
    let floats: Option<Vec<f64>> = items.iter().map(|item| float(item)).collect();
    if let Some(values) = floats.filter(|values| !values.is_empty()) {
        return Ok(Value::shaped([values.len()], values));
    }
    let items = items.into_iter().map(|item| parse(item, depth));
    let items = items.collect::<serde_json::Result<Vec<_>>>()?;
    let rows = items.iter().map(|item| match item {
        Value::Array(row) => Some(row.clone()),
        _ => None,
    });
    Ok(Array::stack(rows).filter(|_| !items.is_empty()).map_or(Value::List(items), Value::Array))
}

/// The JSON of `value`. With a `depth`, it has a line for each entry and each row of a matrix.
pub fn write(value: &Value, depth: Option<usize>) -> String {
    let mut out = Vec::new();
    put(&mut out, value, depth);
    String::from_utf8(out).expect("JSON is UTF-8")
}

fn put(out: &mut Vec<u8>, value: &Value, depth: Option<usize>) {
    match value {
        Value::Null => put_plain(out, &()),
        Value::Bool(value) => put_plain(out, value),
        Value::Integer(value) => put_plain(out, value),
        Value::Number(value) => put_array(out, &[], &[*value], depth),
        Value::Text(text) => put_plain(out, text),
        Value::Verbatim(text) => out.extend(text.bytes()),
        Value::Array(Array { shape, values }) => put_array(out, shape, values, depth),
        Value::List(items) => {
            let is_nested = matches!(items.first(), Some(Value::Object(_)))
                || matches!(items[..], [Value::List(_) | Value::Array(_), _, ..]);
            put_items(out, *b"[]", items, depth.filter(|_| is_nested), put);
        }
        Value::Object(entries) => {
            let depth = depth.filter(|_| !entries.is_empty());
            put_items(out, *b"{}", entries, depth, |out, (name, item), depth| {
                put_plain(out, name);
                out.extend(b": ");
                put(out, item, depth);
            });
        }
    }
}

fn put_plain(out: &mut Vec<u8>, value: &(impl serde::Serialize + ?Sized)) {
    serde_json::to_writer(out, value).expect("writing to memory cannot fail");
}

fn put_array(out: &mut Vec<u8>, shape: &[usize], values: &[f64], depth: Option<usize>) {
    let Some((&length, rest)) = shape.split_first() else {
        return match values[0] {
            f64::INFINITY => put_plain(out, "Infinity"),
            f64::NEG_INFINITY => put_plain(out, "-Infinity"),
            value if value.is_nan() => put_plain(out, "NaN"),
            value => put_plain(out, &value),
        };
    };
    let size: usize = rest.iter().product();
    let depth = depth.filter(|_| length > 1 && !rest.is_empty());
    put_items(out, *b"[]", 0..length, depth, |out, row, depth| {
        put_array(out, rest, &values[row * size..][..size], depth);
    });
}

/// Puts `items` in `brackets`: on one line, or with a `depth` on a line each.
fn put_items<T>(
    out: &mut Vec<u8>,
    brackets: [u8; 2],
    items: impl IntoIterator<Item = T>,
    depth: Option<usize>,
    put_item: impl Fn(&mut Vec<u8>, T, Option<usize>),
) {
    let new_line = |out: &mut Vec<u8>, depth: usize| {
        out.push(b'\n');
        out.extend(std::iter::repeat_n(b' ', 2 * depth));
    };
    out.push(brackets[0]);
    for (place, item) in items.into_iter().enumerate() {
        out.extend((place > 0).then_some(b','));
        match depth {
            Some(depth) => new_line(out, depth + 1),
            None => out.extend((place > 0).then_some(b' ')),
        }
        put_item(out, item, depth.map(|depth| depth + 1));
    }
    depth.into_iter().for_each(|depth| new_line(out, depth));
    out.push(brackets[1]);
}

//! Checked conversions between the agent's own types and the messages of `baton.v1`.

mod batch;
mod control;
mod entry;
mod message;
mod released;
mod restoration;
mod revision;
mod ride;
mod site;
mod state;
mod task;
mod update;
mod work;

use baton_proto::Malformed;
pub(crate) use control::{read_area, write_area};

/// The longest reason, address or endpoint name that is taken from the wire, in bytes.
const LONGEST_TEXT: usize = 1024;

/// Converts each item of a repeated field.
fn each<Wire, T>(items: Vec<Wire>) -> Result<Vec<T>, Malformed>
where
    T: TryFrom<Wire, Error = Malformed>,
{
    items.into_iter().map(T::try_from).collect()
}

/// Converts a field that may be absent.
fn optional<Wire, T>(value: Option<Wire>) -> Result<Option<T>, Malformed>
where
    T: TryFrom<Wire, Error = Malformed>,
{
    value.map(T::try_from).transpose()
}

fn text(field: &'static str, text: String) -> Result<String, Malformed> {
    if text.len() > LONGEST_TEXT {
        return Err(Malformed::new(field, format!("is longer than {LONGEST_TEXT} bytes")));
    }
    Ok(text)
}

/// Checks a number that the protocol adds to, so that no sum can overflow.
fn counter(field: &'static str, value: u64) -> Result<u64, Malformed> {
    if value > u64::MAX / 2 {
        return Err(Malformed::new(field, "is out of range"));
    }
    Ok(value)
}

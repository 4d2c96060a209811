//! The log of who gave which order, and what became of it.

pub(super) mod grpc;

use std::{
    fmt::{self, Display},
    net::SocketAddr,
    sync::{Arc, Mutex, PoisonError},
};

use axum::{body::Body, extract::Request};
use tokio_stream::StreamExt;

/// Of a request's body, this much is kept to tell its subject. It fits the largest gRPC message.
pub(super) const MOST_BYTES: usize = super::LARGEST_MESSAGE + grpc::PREFIX;
/// No id is longer, so only other text is cut.
const MOST_CHARACTERS: usize = 128;
const MOST_NAMES: usize = 10;

/// Reads the subject from the order's name and the body of its request.
type Describe = fn(&str, &[u8], &mut Subject);

/// One order's line in the log. It is written when this is dropped, so a client cannot keep an
/// order out of the log by hanging up.
#[derive(Debug)]
pub struct OrderLine {
    who: Option<String>,
    from: Option<SocketAddr>,
    order: String,
    body: Arc<Mutex<Vec<u8>>>,
    describe: Describe,
    /// What the body does not tell.
    pub subject: Subject,
    /// It is [`Outcome::Unanswered`] until it is set.
    pub outcome: Outcome,
}

/// What became of an order. It has the answer's code and not its words, which may quote anything.
#[derive(Debug)]
pub enum Outcome {
    /// The fleet has accepted it.
    Taken,
    /// It was turned down, with this code.
    Refused(String),
    /// It failed with this code, and may have been taken all the same.
    Unknown(String),
    /// The call ended before it had an answer.
    Unanswered,
}

impl OrderLine {
    /// Begins the line of a request, and returns the request to be served. The body is copied as
    /// the service reads it, so the service's own limits on size and time apply.
    pub fn begin(
        (who, from): (Option<String>, Option<SocketAddr>),
        order: String,
        describe: Describe,
        request: Request,
    ) -> (Self, Request) {
        let body = Arc::<Mutex<Vec<u8>>>::default();
        let copy = body.clone();
        let request = request.map(|original| {
            Body::from_stream(original.into_data_stream().map(move |chunk| {
                chunk.inspect(|bytes| {
                    let mut copy = copy.lock().unwrap_or_else(PoisonError::into_inner);
                    let room = MOST_BYTES.saturating_sub(copy.len());
                    copy.extend_from_slice(&bytes[..bytes.len().min(room)]);
                })
            }))
        });
        let (subject, outcome) = (Subject::default(), Outcome::Unanswered);
        (Self { who, from, order, body, describe, subject, outcome }, request)
    }
}

impl Drop for OrderLine {
    fn drop(&mut self) {
        tracing::info!(target: "baton_orders", "{self}");
    }
}

impl Display for OrderLine {
    fn fmt(&self, line: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(line, "order={}", quoted(&self.order))?;
        match &self.outcome {
            Outcome::Taken => write!(line, " outcome=taken"),
            Outcome::Refused(code) => write!(line, " outcome=refused code={code}"),
            Outcome::Unknown(code) => write!(line, " outcome=unknown code={code}"),
            Outcome::Unanswered => write!(line, " outcome=unknown"),
        }?;
        self.who.iter().try_for_each(|who| write!(line, " who={}", quoted(who)))?;
        self.from.iter().try_for_each(|from| write!(line, " from={from}"))?;
        let body = self.body.lock().unwrap_or_else(PoisonError::into_inner);
        let mut subject = self.subject.clone();
        (self.describe)(&self.order, &body, &mut subject);
        subject.0.iter().try_for_each(|(key, value)| write!(line, " {key}={value}"))
    }
}

/// What an order is about. Empty values are left out, and a key keeps its first value.
#[derive(Debug, Clone, Default)]
pub struct Subject(Vec<(&'static str, String)>);

impl Subject {
    /// Adds a name.
    pub fn name(&mut self, key: &'static str, name: &str) -> &mut Self {
        if name.is_empty() { self } else { self.add(key, quoted(name)) }
    }

    /// Adds the first few of some names, and how many more there are.
    pub fn names(
        &mut self,
        key: &'static str,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> &mut Self {
        let mut names = names.into_iter();
        let mut shown: Vec<_> =
            names.by_ref().take(MOST_NAMES).map(|name| quoted(name.as_ref())).collect();
        match names.count() {
            0 if shown.is_empty() => return self,
            0 => {}
            more => shown.push(format!("+{more}")),
        }
        self.add(key, format!("[{}]", shown.join(",")))
    }

    /// Adds a truth value or a number, if there is one.
    pub fn value(&mut self, key: &'static str, value: Option<impl Display>) -> &mut Self {
        match value {
            Some(value) => self.add(key, value.to_string()),
            None => self,
        }
    }

    fn flag(&mut self, key: &'static str, is_set: bool) -> &mut Self {
        self.value(key, is_set.then_some(true))
    }

    fn add(&mut self, key: &'static str, value: String) -> &mut Self {
        if self.0.iter().all(|(known, _)| *known != key) {
            self.0.push((key, value));
        }
        self
    }
}

/// Escapes quotes and all that is not printable, so that no text can end its field or its line.
fn quoted(text: &str) -> String {
    match text.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_short_whatever_it_is_given_and_is_in_doubt_until_it_is_answered() {
        let describe: Describe = |_, _, subject| {
            subject.name("id", &"é".repeat(999)).names("robots", ["\"\u{2028}"; 12]);
        };
        let who = (Some("a\r\n\u{1b}".to_owned()), None);
        let (line, _) = OrderLine::begin(who, "Go".into(), describe, Request::default());
        let (id, robots) = ("é".repeat(128), r#""\"\u{2028}","#.repeat(10));
        let head = r#"order="Go" outcome=unknown who="a\r\n\u{1b}""#;
        assert_eq!(line.to_string(), format!("{head} id=\"{id}\"... robots=[{robots}+2]"));
    }
}

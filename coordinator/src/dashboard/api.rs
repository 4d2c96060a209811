//! JSON in and out, and refusals in words.

use std::{fmt::Display, time::Duration};

use axum::{
    body::{Bytes, to_bytes},
    extract::{FromRequest, Request},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tonic::{Code, Status};

const BODY_WITHIN: Duration = Duration::from_secs(10);

pub(super) type Answer = Result<Json, Refusal>;

/// An answer's body.
#[derive(Clone)]
pub(super) struct Json(pub Bytes);

impl From<Value> for Json {
    fn from(value: Value) -> Self {
        Self(format!("{value}\n").into())
    }
}

impl IntoResponse for Json {
    fn into_response(self) -> Response {
        ([(header::CONTENT_TYPE, "application/json")], self.0).into_response()
    }
}

/// A handler whose answer never changes.
pub(super) fn fixed(value: &Value) -> impl Fn() -> std::future::Ready<Json> + Clone + use<> {
    let answer = Json(format!("{value}\n").into());
    move || std::future::ready(answer.clone())
}

pub(super) async fn bytes_of(request: Request, most_mib: usize) -> Result<Bytes, Refusal> {
    let bytes = tokio::time::timeout(BODY_WITHIN, to_bytes(request.into_body(), most_mib << 20));
    let too_large = format!("the body is over {most_mib} MiB");
    (bytes.await)
        .map_err(|_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body did not arrive"))?
        .map_err(|_| Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, too_large))
}

/// A request's body of at most `MIB` MiB. Its content type does not matter, which spares curl a flag.
pub(super) struct Body<T, const MIB: usize = 1>(pub T);

impl<T: DeserializeOwned, S: Send + Sync, const MIB: usize> FromRequest<S> for Body<T, MIB> {
    type Rejection = Refusal;

    async fn from_request(request: Request, _: &S) -> Result<Self, Refusal> {
        let bytes = bytes_of(request, MIB).await?;
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let unfit = |error| Refusal::new(StatusCode::BAD_REQUEST, format!("the body: {error}"));
        serde_json::from_slice(text).map(Self).map_err(unfit)
    }
}

pub(super) struct Refusal(StatusCode, String);

impl Refusal {
    pub fn new(code: StatusCode, why: impl Into<String>) -> Self {
        Self(code, why.into())
    }

    /// For `map_err`: something is wrong with this key of the request.
    pub fn at<Cause: Display>(key: &str) -> impl Fn(Cause) -> Self {
        move |cause| Self::new(StatusCode::BAD_REQUEST, format!("{key}: {cause}"))
    }
}

impl From<Status> for Refusal {
    fn from(status: Status) -> Self {
        let code = match status.code() {
            Code::InvalidArgument | Code::OutOfRange => StatusCode::BAD_REQUEST,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::AlreadyExists | Code::FailedPrecondition | Code::Aborted => StatusCode::CONFLICT,
            Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
            Code::Unavailable | Code::DeadlineExceeded => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::BAD_GATEWAY,
        };
        Self::new(code, status.message())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json::from(json!({"error": self.1}))).into_response()
    }
}

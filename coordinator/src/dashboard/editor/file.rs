//! The scenario file that is edited with no fleet.

use std::{
    fmt::Display,
    fs,
    hash::{DefaultHasher, Hasher},
    io::{self, Write},
    path::Path,
    sync::Arc,
};

use axum::{
    Router,
    extract::State,
    http::StatusCode,
    routing::{get, post},
};
use baton_model::Scenario;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    super::api::{Body, Refusal},
    LargeBody, Worker, parse,
};

pub(in super::super) fn routes(path: &Path) -> Router {
    type Shared = State<(ScenarioFile, Worker)>;
    let source = async |State((file, worker)): Shared| worker.run(move || file.source()).await;
    let state = async |State((file, worker)): Shared| worker.run(move || file.state()).await;
    let save = async |State((file, worker)): Shared, Body(save): LargeBody<Save>| {
        worker.run(move || file.save(&save)).await
    };
    Router::new()
        .route("/api/editor/source", get(source))
        .route("/api/editor/file", get(state))
        .route("/api/editor/save", post(save))
        .with_state((ScenarioFile(path.into()), Worker::default()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Save {
    scenario: String,
    /// The content that may be replaced; none if the file is gone.
    if_revision: Option<String>,
}

#[derive(Clone)]
struct ScenarioFile(Arc<Path>);

impl ScenarioFile {
    fn refusal(&self, cause: impl Display) -> Refusal {
        Refusal::new(StatusCode::CONFLICT, format!("{}: {cause}", self.0.display()))
    }

    /// None if the file is gone.
    fn read(&self) -> Result<Option<Vec<u8>>, Refusal> {
        match fs::read(&self.0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some).map_err(|it| self.refusal(format!("cannot be read: {it}"))),
        }
    }

    fn source(&self) -> Result<Value, Refusal> {
        // The revision is read first, so that a change between the two reads shows as a conflict.
        let revision = self.read()?.as_deref().map(revision);
        let scenario = Scenario::load(&self.0)
            .map_err(|error| Refusal::new(StatusCode::CONFLICT, error.to_string()))?;
        let file = self.0.to_string_lossy();
        Ok(json!({"file": file, "revision": revision, "scenario": scenario.to_json()}))
    }

    /// What saving now would replace.
    fn state(&self) -> Result<Value, Refusal> {
        let bytes = self.read()?;
        let loses_comments = bytes.as_deref().is_some_and(|bytes| {
            let kept = if self.is_json() { "" } else { heading(bytes) };
            let values = Scenario::load(&self.0).map(|it| it.to_json()).unwrap_or_default();
            has_comments(&bytes[kept.len()..], &values)
        });
        Ok(json!({"revision": bytes.as_deref().map(revision), "loses_comments": loses_comments}))
    }

    fn is_json(&self) -> bool {
        self.0.extension().is_some_and(|it| it.eq_ignore_ascii_case("json"))
    }

    fn save(&self, save: &Save) -> Result<Value, Refusal> {
        let scenario = parse(&save.scenario).map_err(Refusal::at("scenario"))?;
        let content = if self.is_json() {
            serde_json::to_string_pretty(&scenario).map_err(|it| self.refusal(it))? + "\n"
        } else {
            scenario.to_yaml()
        };
        let old = self.read()?;
        if old.as_deref().map(revision) != save.if_revision {
            return Err(self.refusal("has changed on disk meanwhile"));
        }
        let kept = old.as_deref().filter(|_| !self.is_json()).map_or("", heading);
        let content = format!("{kept}{content}");
        replace(&self.0, &content)
            .map_err(|it| self.refusal(format!("cannot be written: {it}")))?;
        Ok(json!({"revision": revision(content.as_bytes())}))
    }
}

fn revision(content: &[u8]) -> String {
    let mut hasher = DefaultHasher::new();
    hasher.write(content);
    format!("{:016x}", hasher.finish())
}

/// The whole lines of comments with which a file in UTF-8 begins.
fn heading(content: &[u8]) -> &str {
    let text = str::from_utf8(content).ok().filter(|it| !it.contains('\0')).unwrap_or_default();
    let is_comment = |line: &&str| {
        let words = line.trim_start_matches('\u{feff}').trim();
        line.ends_with(['\n', '\r']) && (words.is_empty() || words.starts_with('#'))
    };
    &text[..text.split_inclusive(['\n', '\r']).take_while(is_comment).map(str::len).sum()]
}

/// A `#` that is in none of the file's `values` is in a comment.
fn has_comments(content: &[u8], values: &str) -> bool {
    let count = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == b'#').count();
    count(content) > count(values.as_bytes())
}

/// A reader finds the old content or the new. A symbolic link stays one, and permissions are kept.
fn replace(path: &Path, content: &str) -> io::Result<()> {
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let permissions = fs::metadata(&path).ok().map(|it| it.permissions());
    if permissions.as_ref().is_some_and(fs::Permissions::readonly) {
        return Err(io::Error::other("it is read-only"));
    }
    // Unlike the usual temporary file, this has the permissions of any new file.
    let folder = path.parent().unwrap_or(&path);
    let mut draft = tempfile::Builder::new().make_in(folder, |it| fs::File::create_new(it))?;
    if let Some(permissions) = permissions {
        draft.as_file().set_permissions(permissions)?;
    }
    draft.write_all(content.as_bytes())?;
    draft.as_file().sync_all()?;
    draft.persist(&path)?;
    Ok(())
}

//! The page's files, which are built into the binary.

use axum::{
    Router,
    http::{HeaderValue, header},
    response::Response,
    routing::get,
};

/// The names and contents of files in the folder `page`.
macro_rules! files {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/page/", $name)))),*]
    };
}

pub(super) fn routes() -> Router {
    serve(&files![
        "index.html",
        "style.css",
        "icon.svg",
        "api.js",
        "camera.js",
        "commands.js",
        "compose.js",
        "controls.js",
        "details.js",
        "dom.js",
        "draw-fleet.js",
        "draw-shared.js",
        "draw-site.js",
        "forms.js",
        "list.js",
        "live-tasks.js",
        "live.js",
        "main.js",
        "map.js",
        "orders.js",
        "panels.js",
        "question.js",
        "replay-tasks.js",
        "replay.js",
        "site-list.js",
        "task-list.js",
        "theme.js",
        "view.js",
        "words.js",
    ])
}

/// A folder's `index.html` is served as the folder.
pub(super) fn serve(files: &[(&'static str, &'static str)]) -> Router {
    files.iter().fold(Router::new(), |routes, &(name, content)| {
        let (path, kind) = match name.rsplit('.').next() {
            Some("html") => (name.trim_end_matches("index.html"), "text/html; charset=utf-8"),
            Some("css") => (name, "text/css; charset=utf-8"),
            Some("svg") => (name, "image/svg+xml"),
            _ => (name, "text/javascript; charset=utf-8"),
        };
        routes.route(&format!("/{path}"), get(([(header::CONTENT_TYPE, kind)], content)))
    })
}

/// The browser may fetch nothing from elsewhere, turn no text into markup, and show the page in no
/// other's frame.
pub(super) async fn confine(mut response: Response) -> Response {
    let policy = "default-src 'self'; base-uri 'none'; form-action 'none'; \
                  frame-ancestors 'none'; require-trusted-types-for 'script'";
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

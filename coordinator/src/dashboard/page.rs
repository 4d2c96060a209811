//! The page's files, which are built into the binary.

use axum::{
    Router,
    http::{HeaderValue, header},
    response::Response,
    routing::get,
};

macro_rules! files {
    ($($name:literal),* $(,)?) => { [$(($name, include_str!(concat!("../../page/", $name)))),*] };
}

pub(super) fn routes() -> Router {
    let files = files![
        "index.html",
        "style.css",
        "icon.svg",
        "api.js",
        "camera.js",
        "controls.js",
        "dom.js",
        "draw-fleet.js",
        "draw-site.js",
        "live.js",
        "main.js",
        "map.js",
        "panels.js",
        "replay.js",
    ];
    files.into_iter().fold(Router::new(), |routes, (name, content)| {
        let (path, kind) = match name.rsplit('.').next() {
            Some("html") => ("", "text/html; charset=utf-8"),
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

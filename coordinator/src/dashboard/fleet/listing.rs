//! Open and ended tasks, with filters, a page at a time.

use axum::{extract::State, http::Uri};
use baton_proto::{api, message};

use serde_json::{Value, json};

use super::{
    super::api::{Answer, Refusal},
    Fleet,
};
use crate::json::ToJson;

const USUAL_PAGE: u32 = 100;
const LONGEST_PAGE: u64 = 1000;

fn request_of(query: &str) -> Result<api::ListTasksRequest, Refusal> {
    let mut request = message!(api::ListTasksRequest { limit: USUAL_PAGE });
    let pairs: Vec<(String, String)> =
        serde_urlencoded::from_str(query).map_err(Refusal::at("the query"))?;
    for (key, value) in pairs {
        let refusal = Refusal::at(&key);
        let number = || value.parse::<u64>().map_err(|_| refusal("give a whole number"));
        match (key.as_str(), value.as_str()) {
            ("state", words) => {
                let words = words.split(',').map(str::trim).filter(|word| !word.is_empty());
                request.states.extend(words.map(str::to_owned));
            }
            ("robot", _) => request.robot = value,
            ("endpoint", _) => request.endpoint = value,
            ("search", _) => request.search = value,
            ("order", "oldest" | "newest") => request.newest_first = value == "newest",
            ("order", _) => return Err(refusal("give oldest or newest")),
            ("limit", _) => request.limit = number()?.clamp(1, LONGEST_PAGE) as u32,
            ("page", _) => request.page = number()?,
            _ => {
                return Err(refusal(
                    "the parameters are state, robot, endpoint, search, order, limit and page",
                ));
            }
        }
    }
    Ok(request)
}

pub(super) async fn page(State(fleet): Fleet, uri: Uri) -> Answer {
    let page = fleet.list_tasks(request_of(uri.query().unwrap_or_default())?).await?;
    let tasks: Value = page.tasks.iter().map(ToJson::to_json).collect();
    let next_page = (page.next_page > 0).then_some(page.next_page);
    Ok(json!({"tasks": tasks, "next_page": next_page, "total": page.total}).into())
}

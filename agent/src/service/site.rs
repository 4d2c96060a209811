//! Changing the site of a running fleet, and showing it.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use baton_model::{RobotId, Scenario};
use baton_proto::{api, message, net::LARGEST_MESSAGE};
use tonic::Status;

use super::{
    fleet_service::FleetService,
    stream::{Stream, Watcher},
};
use crate::{
    ledger::{Entry, RefusalKind, SiteChange},
    operator::{NewSite, View},
};

/// How long a change goes on losing its turn to plans, and how long it then waits for its answers.
const PATIENCE: Duration = Duration::from_secs(4);
const SETTLED_WITHIN: Duration = Duration::from_secs(20);

impl FleetService {
    pub(super) async fn apply(
        &self,
        request: api::ApplySiteRequest,
    ) -> Result<api::ApplySiteResponse, Status> {
        let api::ApplySiteRequest { scenario, dry_run, if_version, .. } = request;
        // A roadmap can take seconds, and this robot's protocol must not wait for it.
        let site = tokio::task::spawn_blocking(move || read(&scenario)).await;
        let site = site.map_err(|error| Status::internal(error.to_string()))??;
        let began = Instant::now();
        loop {
            self.0.replica.refresh().await?;
            self.settled().await?;
            let (mut review, entry) = self.view(|view| site.review(view));
            if if_version.is_some_and(|it| it != review.version) && !review.differences.is_empty() {
                return Err(Status::aborted(format!(
                    "the site has changed since, and has version {}",
                    review.version
                )));
            }
            let Some(Entry::SiteChange(change)) = entry.filter(|_| !dry_run) else {
                let is_answer = dry_run || review.refusal.is_empty();
                return if is_answer {
                    Ok(review)
                } else {
                    Err(Status::failed_precondition(review.refusal))
                };
            };
            if self.propose(&change).await? {
                review.version = change.after + 1;
                return Ok(review);
            }
            if began.elapsed() > PATIENCE {
                return Err(Status::unavailable("plans came first at each try"));
            }
        }
    }

    /// Returns whether the change has taken effect. If not, another entry came first.
    async fn propose(&self, change: &SiteChange) -> Result<bool, Status> {
        let refusal = self.append(&Entry::SiteChange(change.clone())).await?;
        if let Some(refusal) = refusal.filter(|it| it.kind == RefusalKind::Invalid) {
            return Err(Status::failed_precondition(refusal.reason));
        }
        self.wake(
            &self
                .view(|view| Vec::from_iter(view.state.sites.awaited().map(|it| it.robot.clone()))),
        );
        self.settled().await?;
        // Robots have held their plans back meanwhile, or must revise them now.
        let has_work = |view: View<'_>, robot: &RobotId| !view.state.is_idle(robot);
        self.wake(&self.view(|view| {
            Vec::from_iter(view.state.members().keys().filter(|it| has_work(view, it)).cloned())
        }));
        self.view(|view| match (&view.state.sites.current, &view.state.sites.refused) {
            (Some(current), _)
                if current.version == change.version && current.layout == change.layout =>
            {
                Ok(true)
            }
            (_, Some((version, reason))) if *version == change.version => {
                Err(Status::failed_precondition(reason))
            }
            _ => Ok(false),
        })
    }

    /// Returns once no change waits for its answers.
    async fn settled(&self) -> Result<(), Status> {
        let began = Instant::now();
        while self.view(|view| view.state.sites.proposed.is_some()) {
            if began.elapsed() > SETTLED_WITHIN {
                return Err(Status::unavailable(
                    "a change of the site still waits for its robots, and may yet take effect",
                ));
            }
            self.0.replica.poll().await?;
        }
        Ok(())
    }

    pub(super) async fn current_site(&self) -> Result<api::Site, Status> {
        self.0.replica.refresh().await?;
        self.view(|view| shown(view, self.0.scenario.as_deref()))
    }

    pub(super) async fn follow_site(&self) -> Result<Stream<api::Site>, Status> {
        self.stream(|_| SiteCursor { founded_on: self.0.scenario.clone(), sent: None }).await
    }
}

fn read(text: &str) -> Result<NewSite, Status> {
    let scenario =
        Scenario::parse(text, "scenario").map_err(|it| Status::invalid_argument(it.to_string()))?;
    let (size, most) = (scenario.to_json().len(), LARGEST_MESSAGE / 2);
    if size > most {
        return Err(Status::resource_exhausted(format!(
            "the scenario takes {size} bytes, and at most {most} are applied"
        )));
    }
    NewSite::new(scenario.without_goals())
}

fn shown(view: View<'_>, founded_on: Option<&Scenario>) -> Result<api::Site, Status> {
    let scenario = view.state.sites.layout().map(|layout| &layout.scenario).or(founded_on);
    let scenario = scenario.ok_or_else(|| Status::unavailable("this member has no scenario"))?;
    Ok(message!(api::Site { version: view.state.sites.version(), scenario: scenario.to_json() }))
}

struct SiteCursor {
    founded_on: Option<Arc<Scenario>>,
    sent: Option<u64>,
}

impl Watcher for SiteCursor {
    type Item = api::Site;

    fn advance(&mut self, view: View<'_>) -> Result<Vec<api::Site>, Status> {
        let version = view.state.sites.version();
        let is_news = self.sent.replace(version) != Some(version);
        is_news.then(|| shown(view, self.founded_on.as_deref())).into_iter().collect()
    }
}

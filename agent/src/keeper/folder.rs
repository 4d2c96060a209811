//! The keeper's files in an agent's state folder. Each appears whole or not at all.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
};

use baton_model::RobotId;
use baton_proto::members;
use prost::Message;

use super::{
    config::{KeeperConfig, KeeperError},
    disk::{self, Change, Fault, Store},
    host,
};

pub(super) const STORE: &str = "ledger.redb";
/// All that a replaced keeper keeps. Without it, former founders would found a second fleet.
const RETIRED: &str = "ledger.retired";
const DRAFT: &str = "ledger.new";

#[derive(Clone)]
pub(super) struct Folder {
    dir: PathBuf,
    id: RobotId,
}

impl Folder {
    pub fn new(config: &KeeperConfig) -> Self {
        Self::at(&config.dir, &config.id)
    }

    pub fn at(dir: &Path, id: &RobotId) -> Self {
        Self { dir: dir.to_owned(), id: id.clone() }
    }

    /// The store if there is one, and the fleet that this folder has been part of, or 0.
    pub async fn open(&self) -> Result<(Option<Store>, u64), KeeperError> {
        let store = self.with(STORE, |folder| {
            let path = folder.dir.join(STORE);
            let store = host::current().exists(&path)?.then(|| disk::open(&path)).transpose()?;
            store.iter().try_for_each(|store| folder.check_owner(&store.identity))?;
            if store.is_some() {
                // Its maker may have been killed before it had synced the name.
                host::current().sync_folder(&folder.dir)?;
            }
            Ok(store)
        });
        if let Some(store) = store.await? {
            let fleet = store.identity.fleet;
            return Ok((Some(store), fleet));
        }
        self.with(RETIRED, |folder| {
            let path = folder.dir.join(RETIRED);
            if !host::current().exists(&path)? {
                return Ok((None, 0));
            }
            let identity = members::RaftIdentity::decode(host::current().read(&path)?.as_slice())?;
            disk::check_format(&identity)?;
            folder.check_owner(&identity)?;
            Ok((None, identity.fleet))
        })
        .await
    }

    /// Makes an empty store. Its node is new, so nothing that a lost store promised is held
    /// against it, or counted on.
    pub async fn create(&self, fleet: u64) -> Result<Store, KeeperError> {
        self.with(STORE, move |folder| {
            let node = host::current().random().max(1);
            disk::create(&folder.draft()?, folder.identity(node, fleet))?;
            folder.publish(STORE)?;
            disk::open(&folder.dir.join(STORE))
        })
        .await
    }

    /// Makes a store with these changes, and leaves it closed. It blocks.
    pub fn create_with(&self, changes: &[Change]) -> Result<(), Fault> {
        disk::create_with(&self.draft()?, changes)?;
        self.publish(STORE)
    }

    /// Deletes the store, which must be closed.
    pub async fn retire(&self, fleet: u64) -> Result<(), KeeperError> {
        self.with(STORE, move |folder| {
            let host = host::current();
            host.write(&folder.draft()?, &folder.identity(0, fleet).encode_to_vec())?;
            folder.publish(RETIRED)?;
            Ok(host.remove(&folder.dir.join(STORE))?)
        })
        .await
    }

    pub fn error(&self, cause: impl Display) -> KeeperError {
        KeeperError::Store { path: self.dir.join(STORE), cause: cause.to_string() }
    }

    /// Runs blocking work on `file` off the runtime's thread.
    async fn with<T: Send + 'static>(
        &self,
        file: &str,
        work: impl FnOnce(&Self) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, KeeperError> {
        let folder = self.clone();
        let outcome = match host::current().simulated_write() {
            Some(_) => Ok(work(&folder)),
            None => tokio::task::spawn_blocking(move || work(&folder)).await,
        };
        outcome.unwrap_or_else(|error| Err(error.into())).map_err(|cause| KeeperError::Store {
            path: self.dir.join(file),
            cause: cause.to_string(),
        })
    }

    fn identity(&self, node: u64, fleet: u64) -> members::RaftIdentity {
        members::RaftIdentity { format: disk::FIRST_FORMAT, id: self.id.to_string(), node, fleet }
    }

    fn check_owner(&self, identity: &members::RaftIdentity) -> Result<(), Fault> {
        if identity.id != self.id.as_str() {
            return Err(format!("it belongs to {}, not to {}", identity.id, self.id).into());
        }
        Ok(())
    }

    fn draft(&self) -> Result<PathBuf, Fault> {
        let host = host::current();
        host.create_folder(&self.dir)?;
        let draft = self.dir.join(DRAFT);
        if host.exists(&draft)? {
            host.remove(&draft)?;
        }
        Ok(draft)
    }

    fn publish(&self, file: &str) -> Result<(), Fault> {
        let host = host::current();
        host.rename(&self.dir.join(DRAFT), &self.dir.join(file))?;
        Ok(host.sync_folder(&self.dir)?)
    }
}

//! The keeper's files in an agent's state folder. Each appears whole or not at all.

use std::{
    fmt::Display,
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use baton_model::RobotId;
use baton_proto::members;
use prost::Message;

use super::{
    config::{KeeperConfig, KeeperError},
    disk::{self, Change, Fault, Store},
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
            let store = path.try_exists()?.then(|| disk::open(&path)).transpose()?;
            store.iter().try_for_each(|store| folder.check_owner(&store.identity))?;
            Ok(store)
        });
        if let Some(store) = store.await? {
            let fleet = store.identity.fleet;
            return Ok((Some(store), fleet));
        }
        self.with(RETIRED, |folder| {
            let path = folder.dir.join(RETIRED);
            if !path.try_exists()? {
                return Ok((None, 0));
            }
            let identity = members::RaftIdentity::decode(fs::read(path)?.as_slice())?;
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
            let node = rand::random_range(1..=u64::MAX);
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
            let mut file = fs::File::create(folder.draft()?)?;
            file.write_all(&folder.identity(0, fleet).encode_to_vec())?;
            file.sync_all()?;
            folder.publish(RETIRED)?;
            Ok(fs::remove_file(folder.dir.join(STORE))?)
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
        let outcome = tokio::task::spawn_blocking(move || work(&folder)).await;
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
        fs::create_dir_all(&self.dir)?;
        let draft = self.dir.join(DRAFT);
        if draft.try_exists()? {
            fs::remove_file(&draft)?;
        }
        Ok(draft)
    }

    fn publish(&self, file: &str) -> Result<(), Fault> {
        fs::rename(self.dir.join(DRAFT), self.dir.join(file))?;
        Ok(fs::File::open(&self.dir)?.sync_all()?)
    }
}

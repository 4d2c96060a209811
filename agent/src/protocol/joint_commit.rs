//! Appending a joint plan that this agent's `Fleet` service has made, under the token like any plan.

use super::{context::Context, token::Token};
use crate::ledger::Entry;

#[derive(Debug, Clone, Default)]
pub(super) struct JointCommit(Option<Entry>);

impl JointCommit {
    /// Takes an entry that was made for the ledger as it was at `index`.
    pub fn take(&mut self, entry: Entry, index: u64, context: &mut Context) {
        context.replica.hear_of(index);
        self.0 = Some(entry);
    }

    pub fn advance(&mut self, token: &mut Token, context: &mut Context) {
        let Some(entry) = self.0.as_ref().filter(|_| !context.replica.is_behind()) else { return };
        if context.replica.state().check(entry).is_err() {
            self.0 = None;
        } else if !context.replica.is_pending(|pending| pending == entry)
            && token.acquire(context).is_some()
        {
            context.propose(entry.clone());
        }
    }

    pub fn needs_token(&self) -> bool {
        self.0.is_some()
    }
}

//! The public conversions to and from the frozen types of `baton_proto::v1`. Agents use none.

use baton_proto::{Malformed, members, transcode, v1};

use crate::{
    ledger::{
        Assignment, Board, Change, Charter, Commit, Entry, Holder, JointPart, Order, Placement,
        Progress, Read, Record, Refusal, Report, State, Update,
    },
    protocol::Message,
};

// They are inline, so that only a program that calls one has it compiled.
macro_rules! by_way_of_members {
    ($($message:ident: from $source:ty $(, to $own:ty)?;)*) => {$(
        impl From<$source> for v1::$message {
            #[inline]
            fn from(value: $source) -> Self {
                transcode(&members::$message::from(value))
            }
        }

        $(impl TryFrom<v1::$message> for $own {
            type Error = Malformed;

            #[inline]
            fn try_from(message: v1::$message) -> Result<Self, Malformed> {
                transcode::<members::$message>(&message).try_into()
            }
        })?
    )*};
}

by_way_of_members! {
    Assignment: from &Assignment, to Assignment;
    Board: from &Board, to Board;
    Charter: from Charter, to Charter;
    Commit: from &Commit, to Commit;
    Entry: from &Entry, to Entry;
    Holder: from &Holder, to Holder;
    JointPart: from &JointPart, to JointPart;
    LedgerState: from &State, to State;
    Order: from &Order, to Order;
    PeerMessage: from &Message, to Message;
    Placement: from &Placement, to Placement;
    Progress: from Progress, to Progress;
    ReadRequest: from &Read, to Read;
    Record: from &Record, to Record;
    Refusal: from Refusal;
    Report: from &Report, to Report;
    Update: from &Update, to Update;
}

impl From<v1::Refusal> for Refusal {
    #[inline]
    fn from(refusal: v1::Refusal) -> Self {
        transcode::<members::Refusal>(&refusal).into()
    }
}

impl From<&Change> for v1::control::Change {
    #[inline]
    fn from(change: &Change) -> Self {
        let control = members::Control { after: 0, change: Some(change.into()) };
        // A later kind of change has no twin, and becomes one that changes nothing.
        transcode::<v1::Control>(&control).change.unwrap_or(Self::Pause(v1::Pause::default()))
    }
}

impl TryFrom<v1::control::Change> for Change {
    type Error = Malformed;

    #[inline]
    fn try_from(change: v1::control::Change) -> Result<Self, Malformed> {
        let control: members::Control = transcode(&v1::Control { after: 0, change: Some(change) });
        baton_proto::required("change", control.change)
    }
}

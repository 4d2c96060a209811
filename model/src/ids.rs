//! Names and numbers that must not be mixed up.

use std::{
    borrow::Borrow,
    cmp::Ordering,
    fmt,
    hash::{Hash, Hasher},
    ops::Deref,
    str::FromStr,
    sync::Arc,
};

use serde::{Deserialize, Serialize, Serializer};

const LONGEST_NAME: usize = 128;

/// Why a text cannot be an id.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidName(&'static str);

fn check_name(text: &str) -> Result<(), InvalidName> {
    if text.is_empty() {
        Err(InvalidName("a name cannot be empty"))
    } else if text.len() > LONGEST_NAME {
        Err(InvalidName("a name has at most 128 bytes"))
    } else if text.chars().any(char::is_control) {
        Err(InvalidName("a name cannot hold control characters"))
    } else {
        Ok(())
    }
}

/// Text that compares and hashes as text does. Ids are compared all the time, and most differ in
/// their first eight bytes, so those are kept at hand.
#[derive(Clone)]
struct Text {
    head: u64,
    whole: Arc<str>,
}

impl Text {
    /// The text must hold no zero byte, or it would tie with the padding.
    fn new(text: &str) -> Self {
        let head = std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(0));
        Self { head: u64::from_be_bytes(head), whole: text.into() }
    }
}

impl Ord for Text {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let is_short = self.head & 0xff == 0;
        let rest = || if is_short { Ordering::Equal } else { self.whole.cmp(&other.whole) };
        self.head.cmp(&other.head).then_with(rest)
    }
}

impl PartialOrd for Text {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Text {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Text {}

impl Hash for Text {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.whole.hash(hasher);
    }
}

impl Deref for Text {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        &self.whole
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.whole.fmt(formatter)
    }
}

impl Serialize for Text {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self)
    }
}

macro_rules! name {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(Text);

        impl $name {
            /// The id as text.
            #[inline]
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = InvalidName;

            fn from_str(text: &str) -> Result<Self, InvalidName> {
                check_name(text).map(|()| Self(Text::new(text)))
            }
        }

        impl TryFrom<String> for $name {
            type Error = InvalidName;

            fn try_from(text: String) -> Result<Self, InvalidName> {
                text.parse()
            }
        }

        impl Borrow<str> for $name {
            #[inline]
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(&self.0)
            }
        }
    };
}

name! {
    /// Names a robot and its agent, or a keeper that has no robot.
    RobotId
}

name! {
    /// Names a task. The client that sends the task chooses it.
    TaskId
}

/// Numbers a plan. Later plans have higher numbers, and 0 stands for none.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PlanId(pub u64);

/// Numbers one life of a robot's agent. Later lives have higher numbers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Incarnation(pub u64);

#[cfg(test)]
mod tests {
    use super::RobotId;

    #[test]
    fn ids_compare_as_their_texts_do() {
        let texts = ["a", "r1", "r10", "r2", "robot-7", "robot-70", "robot-701", "robot-702", "é"];
        for (one, other) in texts.iter().flat_map(|one| texts.map(|other| (*one, other))) {
            let [first, second] = [one, other].map(|text| text.parse::<RobotId>().unwrap());
            assert_eq!((first.cmp(&second), first == second), (one.cmp(other), one == other));
        }
    }
}

//! The URLs of the server's pages. Posted comments and messages link to them, so none may change.

use std::fmt::{self, Display, Formatter};

use url::form_urlencoded::byte_serialize;

use super::{Subject, TestId};

/// `Display` writes the path and the query string.
#[derive(Clone, Copy)]
pub enum Link<'a> {
    Overview,
    Pull(u64),
    Branch(&'a str),
    Test(&'a TestId),
    /// A run, by its number in the store.
    Run(i64),
    Issues,
    Flaky,
    Trends,
    Queue,
    Policies,
    /// A decision or a round, by its id.
    Decision(&'a str),
}

impl<'a> From<&'a Subject> for Link<'a> {
    fn from(subject: &'a Subject) -> Self {
        match subject {
            Subject::Number(number) => Self::Pull(*number),
            Subject::Branch(name) => Self::Branch(name.as_str()),
        }
    }
}

impl Display for Link<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let encoded = |text: &str| byte_serialize(text.as_bytes()).collect::<String>();
        match self {
            Self::Overview => f.write_str("/"),
            Self::Pull(number) => write!(f, "/pulls/{number}"),
            Self::Branch(name) => write!(f, "/branch?name={}", encoded(name)),
            Self::Test(TestId { class, name }) => {
                write!(f, "/test?class={}&name={}", encoded(class), encoded(name))
            }
            Self::Run(number) => write!(f, "/runs/{number}"),
            Self::Issues => f.write_str("/issues"),
            Self::Flaky => f.write_str("/flaky"),
            Self::Trends => f.write_str("/trends"),
            Self::Queue => f.write_str("/queue"),
            Self::Policies => f.write_str("/policies"),
            Self::Decision(id) => write!(f, "/decisions/{}", encoded(id)),
        }
    }
}

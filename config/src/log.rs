//! Levelled lines on standard error, for operators.

use std::fmt;
use std::time::SystemTime;

use privpy_transport::frame::printable;
use privpy_transport::write_to_stderr;
use time::OffsetDateTime;

const MAX_LINE_CHARS: usize = 2000;

/// How much is logged. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Nothing.
    Off,
    /// What has failed.
    Error,
    /// What was refused, or may be wrong.
    Warning,
    /// What an operator follows.
    Info,
    /// Details, such as each connection.
    Debug,
}

impl Level {
    pub(crate) const ALL: [Self; 5] = [Self::Off, Self::Error, Self::Warning, Self::Info, Self::Debug];

    /// Writes one line if this setting includes `level`. The text may be a peer's.
    pub fn log(self, level: Self, text: fmt::Arguments) {
        if level <= self {
            let text = printable(text.to_string().as_bytes(), MAX_LINE_CHARS);
            write_to_stderr(&format!("privpy: {} {level}: {text}\n", timestamp(SystemTime::now())));
        }
    }
}

impl fmt::Display for Level {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// The time in RFC 3339, to the second, in UTC.
pub fn timestamp(time: SystemTime) -> String {
    let time = OffsetDateTime::from(time);
    let (hour, minute, second) = time.to_hms();
    format!("{}T{hour:02}:{minute:02}:{second:02}Z", time.date())
}

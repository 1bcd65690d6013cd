//! History strips and line charts. Their labels are HTML, so that they do not shrink on a phone.

use std::fmt::Write as _;

use maud::{Markup, html};
use strum::VariantArray;

use crate::model::{JobRun, PastResult, Status};

pub const STRIP_RUNS: usize = 100;

/// One run in a strip. Marks differ in shape as well as in colour.
#[derive(Clone, Copy, PartialEq, Eq, strum::Display, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Mark {
    Passed,
    Flaky,
    Failed,
    Skipped,
}

impl Mark {
    /// Converts a status letter from the strip that is stored with an issue.
    pub fn of_letter(letter: char) -> Self {
        match letter {
            'P' => Self::Passed,
            'R' => Self::Flaky,
            'F' | 'X' => Self::Failed,
            _ => Self::Skipped,
        }
    }

    /// The mark's SVG path, relative to the bottom left corner of its slot.
    fn shape(self) -> &'static str {
        match self {
            Self::Passed => "h4v-7h-4z",
            Self::Flaky => "h4v-7h-4zm0-11h4v-5h-4z",
            Self::Failed => "h4v-22h-4z",
            Self::Skipped => "h4v-2h-4z",
        }
    }
}

impl From<&PastResult> for Mark {
    fn from(result: &PastResult) -> Self {
        match result.status {
            Status::Passed => Self::Passed,
            Status::Flaky => Self::Flaky,
            Status::Failed | Status::Errored => Self::Failed,
            Status::Skipped => Self::Skipped,
        }
    }
}

impl From<&JobRun> for Mark {
    fn from(run: &JobRun) -> Self {
        if run.is_green() { Self::Passed } else { Self::Failed }
    }
}

/// Up to [`STRIP_RUNS`] runs, oldest first.
pub struct Strip(Vec<Mark>);

impl<T: Into<Mark>> FromIterator<T> for Strip {
    fn from_iter<I: IntoIterator<Item = T>>(runs: I) -> Self {
        let mut marks: Vec<Mark> = runs.into_iter().map(Into::into).collect();
        Self(marks.split_off(marks.len().saturating_sub(STRIP_RUNS)))
    }
}

impl Strip {
    pub fn count(&self, mark: Mark) -> usize {
        self.0.iter().filter(|own| **own == mark).count()
    }

    /// The number of runs that were not skipped.
    pub fn ran(&self) -> usize {
        self.0.len() - self.count(Mark::Skipped)
    }

    fn path(&self, mark: Mark) -> String {
        let places = (STRIP_RUNS - self.0.len()..).zip(&self.0);
        places.filter(|(_, own)| **own == mark).fold(String::new(), |mut path, (place, _)| {
            let _ = write!(path, "M{} 22{}", place * 6, mark.shape());
            path
        })
    }
}

impl maud::Render for Strip {
    fn render(&self) -> Markup {
        let marks = || Mark::VARIANTS.iter().copied().filter(|mark| self.0.contains(mark));
        let counts: Vec<String> =
            marks().map(|mark| format!("{} {mark}", self.count(mark))).collect();
        html! {
            @if let Some(latest) = self.0.last() {
                svg.strip viewBox="0 0 598 24" preserveAspectRatio="none" role="img" {
                    title { (counts.join(", ")) "; the latest " (latest) }
                    path.axis d="M0 23h598v1H0z" {}
                    @for mark in marks() {
                        path class=(mark) d=(self.path(mark)) {}
                    }
                }
            }
        }
    }
}

pub fn with_legend(strips: &Markup) -> Markup {
    html! {
        (strips)
        p.legend {
            span { "Newest run on the right" }
            @for mark in Mark::VARIANTS {
                span {
                    svg viewBox="0 0 4 22" aria-hidden="true" {
                        path class=(mark) d={ "M0 22" (mark.shape()) } {}
                    }
                    (mark)
                }
            }
        }
    }
}

/// Values over time. Give charts the same scale if they will be compared.
pub struct Chart<'a> {
    pub title: &'a str,
    /// The points from left to right: the position as a share of the width, and the value.
    pub points: &'a [(f64, u64)],
    pub median: u64,
    pub scale: [u64; 2],
    pub show: fn(u64) -> String,
    /// The labels at the left and right ends of the chart.
    pub ends: [String; 2],
}

impl Chart<'_> {
    #[expect(clippy::cast_precision_loss, reason = "a pixel is coarser")]
    fn height(&self, value: u64) -> f64 {
        match self.scale {
            [low, high] if low == high => 100.0,
            [low, high] => 100.0 - 100.0 * value.saturating_sub(low) as f64 / (high - low) as f64,
        }
    }
}

impl maud::Render for Chart<'_> {
    fn render(&self) -> Markup {
        let place =
            |(x, value): &(f64, u64)| format!("{:.1} {:.1}", x * 100.0, self.height(*value));
        let places: Vec<String> = self.points.iter().map(place).collect();
        let [low, high] = self.scale;
        html! {
            div.chart {
                span {
                    @if high > low { ((self.show)(high)) }
                }
                svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" {
                    title { (self.title) }
                    path.grid d="M0 0H100M0 100H100" {}
                    path.median d=(format!("M0 {:.1}H100", self.height(self.median))) {}
                    path.line d={ "M" (places.join("L")) } {}
                    path.dots d={ "M" (places.join("h0M")) "h0" } {}
                }
                span.low { ((self.show)(low)) }
                div.ends {
                    @for end in &self.ends {
                        span { (end) }
                    }
                }
            }
        }
    }
}

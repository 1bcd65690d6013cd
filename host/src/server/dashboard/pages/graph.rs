//! Draws a queue's dependencies like a git graph: a row for each entry, and a lane for each
//! sequence of dependent entries.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::entry;
use crate::model::{BranchName, Entry, Place};
use crate::render::outlook;
use crate::server::dashboard::Visit;

/// The row height. It must match the height of the neighbouring rows in the style sheet.
const ROW: usize = 56;
const LANE: usize = 24;

#[derive(Debug, PartialEq)]
struct Node {
    lane: usize,
    /// The entries that this entry is tested on top of directly, not through another entry.
    parents: Vec<usize>,
}

pub fn draw(
    visit: &Visit,
    base: &BranchName,
    entries: &[&Entry],
    places: &BTreeMap<String, Place>,
) -> Markup {
    let nodes = arrange(entries);
    // The base is above the first entry.
    let centre = |lane: usize, row: usize| (lane * LANE + LANE / 2, row * ROW + ROW / 2);
    let of_entry = |place: usize| centre(nodes[place].lane, place + 1);
    let edge = |(x, y): (usize, usize), (to_x, to_y): (usize, usize)| {
        format!(
            "M{x} {y}V{bend}C{x} {half} {to_x} {half} {to_x} {to_y}",
            bend = to_y + ROW,
            half = to_y + ROW / 2
        )
    };
    let (root_x, root_y) = centre(0, 0);
    let lanes = nodes.iter().map(|node| node.lane + 1).max().unwrap_or(1);
    html! {
        div.graph {
            svg width=(lanes * LANE) height=((nodes.len() + 1) * ROW) aria-hidden="true" {
                @for (place, (node, entry)) in nodes.iter().zip(entries).enumerate() {
                    @for parent in &node.parents {
                        path d=(edge(of_entry(place), of_entry(*parent))) {}
                    }
                    @if entry.tested_on.is_empty() && entry.run.is_some() {
                        path d=(edge(of_entry(place), (root_x, root_y))) {}
                    }
                }
                rect x=(root_x - 6) y=(root_y - 6) width="12" height="12" rx="2" {}
                @for (place, entry) in entries.iter().enumerate() {
                    @let (x, y) = of_entry(place);
                    circle class=(entry::state(entry.state).0) cx=(x) cy=(y) r="6" {}
                }
            }
            ul {
                li {
                    b { (base) }
                }
                @for entry in entries {
                    li {
                        (entry::headline(visit, entry))
                        @if let Some(place) = places.get(&entry.id) {
                            small.faint { "Number " (place.number) ". " (outlook(entry, place)) }
                        }
                    }
                }
            }
        }
    }
}

fn arrange(entries: &[&Entry]) -> Vec<Node> {
    let (mut nodes, mut lanes): (Vec<Node>, usize) = (Vec::new(), 0);
    for (place, entry) in entries.iter().enumerate() {
        let under: Vec<usize> =
            (0..place).filter(|other| entry.tested_on.contains(&entries[*other].id)).collect();
        let is_direct = |parent: &usize| {
            under.iter().all(|other| !entries[*other].tested_on.contains(&entries[*parent].id))
        };
        let parents: Vec<usize> = under.iter().copied().filter(is_direct).collect();
        // An entry can continue in a parent's lane if that parent is still the last in the lane.
        let is_last = |parent: &&usize| {
            nodes[**parent + 1..].iter().all(|node| node.lane != nodes[**parent].lane)
        };
        let lane = match parents.iter().find(is_last) {
            Some(parent) => nodes[*parent].lane,
            None if parents.is_empty() && entry.run.is_none() => 0,
            None => lanes,
        };
        lanes = lanes.max(lane + 1);
        nodes.push(Node { lane, parents });
    }
    nodes
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;
    use crate::model::{CommitId, TestRun};

    #[test]
    fn independent_chains_get_lanes_of_their_own_and_only_direct_edges_are_drawn() {
        let entry = |id: &str, on: &str| {
            let (commit, at) = (CommitId::new(id), Timestamp::UNIX_EPOCH);
            Entry {
                tested_on: on.chars().map(String::from).collect(),
                run: Some(TestRun {
                    id: 1,
                    commit: commit.clone(),
                    targets: Vec::new(),
                    started_at: at,
                }),
                ..Entry::new(id.to_owned(), commit, String::new(), at)
            }
        };
        let entries = [entry("a", ""), entry("b", ""), entry("c", "a"), entry("d", "abc")];
        let nodes = arrange(&Vec::from_iter(&entries));
        let nodes: Vec<_> = nodes.iter().map(|node| (node.lane, &node.parents[..])).collect();
        assert_eq!(nodes, [(0, &[][..]), (1, &[]), (0, &[0]), (1, &[1, 2])]);
    }
}

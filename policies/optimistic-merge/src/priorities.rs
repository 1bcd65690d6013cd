//! Moves entries in front of those with a lower priority.

use flakegate_sdk::lineup::{Entry, EntryState};
use flakegate_sdk::steering::{Priority, Standing, Step};

use crate::batches::stalled;
use crate::queue::Queue;

/// An entry counts as one priority higher each time that this many have overtaken it. So nothing
/// waits for ever.
const OVERTAKINGS_FOR_A_RANK: u32 = 5;

pub fn moves(queue: &Queue) -> Vec<Step> {
    let positions = || 0..queue.entries.len();
    positions()
        .find_map(|position| overtake(queue, position))
        .or_else(|| positions().find_map(|position| free_a_slot(queue, position)))
        .unwrap_or_default()
}

fn outranks(own: &Standing, other: &Standing) -> bool {
    own.priority as u32 > other.priority as u32 + other.overtaken / OVERTAKINGS_FOR_A_RANK
}

/// Only an urgent entry overtakes entries whose runs have started.
fn overtake(queue: &Queue, position: usize) -> Option<Vec<Step>> {
    let Queue { entries, standings, graph, settings, .. } = queue;
    let is_urgent = standings[position].priority == Priority::Urgent;
    let may_move = |at: usize| is_urgent || (queue.needs_a_run(at) && !entries[at].red);
    let gives_way = |at: &usize| may_move(*at) && outranks(&standings[position], &standings[*at]);
    let front = (0..position).rev().take_while(gives_way).last().filter(|_| may_move(position))?;

    let mut steps = Vec::new();
    if !queue.needs_a_run(position) {
        (front..position).find(|earlier| graph.depends(position, *earlier))?;
        steps.push(entries[position].interrupt());
    }
    if is_urgent {
        let overtaken = entries[front..position].iter();
        let linked = overtaken.filter(|other| settings.mode.links(&entries[position], other));
        steps.extend(linked.map(Entry::interrupt));
    }
    steps.push(entries[position].overtake(&entries[front]));
    Some(steps)
}

/// An urgent entry takes the slot of the last run behind it, even one in another lane.
fn free_a_slot(queue: &Queue, position: usize) -> Option<Vec<Step>> {
    let own = &queue.standings[position];
    let lacks_a_slot = own.priority == Priority::Urgent
        && queue.free_slots == 0
        && queue.needs_a_run(position)
        && !stalled(queue).contains(&position);
    if !lacks_a_slot {
        return None;
    }
    let gives_way = |carrier: &usize| {
        let mut batch = queue.graph.members(*carrier).into_iter().chain([*carrier]);
        batch.all(|at| at > position && outranks(own, &queue.standings[at]))
    };
    let last = queue.with_state(EntryState::Testing).filter(gives_way).last()?;
    Some(vec![queue.entries[last].interrupt()])
}

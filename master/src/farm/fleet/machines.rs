//! Divides a machine's memory among its workers, if they have no limits of their own.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use scanweave_proto::WorkerCommand;

use super::{Fleet, Worker};
use crate::farm::Effect;

/// A machine whose memory is for all its workers together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SharedMachine {
    pub id: u64,
    pub memory: u64,
}

impl Fleet {
    /// Gives the workers of each machine equal shares of its memory. One that holds more than that
    /// already keeps it until its jobs end, and the others divide the rest.
    pub fn share_out_memory(&mut self, effects: &mut Vec<Effect>) {
        let mut machines = BTreeMap::<SharedMachine, Vec<&mut Worker>>::new();
        for worker in &mut self.workers {
            if let Some(machine) = worker.machine {
                machines.entry(machine).or_default().push(worker);
            }
        }

        for (machine, mut workers) in machines {
            workers.sort_by_cached_key(|worker| Reverse(worker.bytes_held_except(None)));
            let mut bytes_left = machine.memory;
            let mut workers_left = workers.len() as u64;

            for worker in workers {
                let share = (bytes_left / workers_left).max(worker.bytes_held_except(None));
                bytes_left = bytes_left.saturating_sub(share);
                workers_left -= 1;

                if worker.info.memory != Some(share) {
                    worker.info.memory = Some(share);
                    effects.push(Effect::Worker(
                        worker.peer,
                        WorkerCommand::LimitMemory(share),
                    ));
                }
            }
        }
    }
}

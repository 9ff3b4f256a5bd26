//! How a simulated worker draws: a pattern, in place of a scene.

use scanweave_proto::{
    BandCost, BandMessage, Delivery, File, FileKind, JobAttempt, Order, Station, Task, WholeFrame,
    WorkerId,
};

use super::Worker;
use crate::farm::simulation::network::{Network, RelayedFrame};
use crate::farm::simulation::pattern;
use crate::fixtures::SCENE_CHUNKS;

/// A frame that one of a worker's stations has yet to do.
pub(super) struct StationFrame {
    pub order: Order,
    /// The station's index in the order.
    index: u32,
}

impl StationFrame {
    fn station(&self) -> &Station {
        &self.order.stations[self.index as usize]
    }

    /// The worker that the station listens to, if any.
    pub fn source_worker(&self) -> Option<WorkerId> {
        let source = self.station().source?;
        Some(self.order.stations[source as usize].worker)
    }

    /// How many chunks had been drawn when the frame reached the station; `None` if it has not.
    fn chunks_upstream(&self, network: &Network) -> Option<usize> {
        let Some(source) = self.station().source else {
            return Some(0);
        };
        let mut newest_first = network.relayed.iter().rev();
        let relayed =
            newest_first.find(|frame| frame.key == self.order.key && frame.station == source)?;
        Some(relayed.chunks)
    }
}

impl Worker {
    /// How many of a job's chunks it can draw, once it has loaded them.
    fn loaded_chunks(&self, attempt: JobAttempt) -> Option<usize> {
        let scene = self.scenes.get(&attempt).filter(|scene| scene.is_loaded)?;
        let count = match &scene.assignment.shard {
            Some(shard) => (0..SCENE_CHUNKS)
                .filter(|&chunk| shard.contains(chunk))
                .count(),
            None => SCENE_CHUNKS,
        };
        if let Some(memory) = self.memory_limit {
            assert!((count as u64) << 20 <= memory, "it holds too much");
        }
        Some(count)
    }

    /// Draws its part of an order, or gives that to its stations.
    pub(super) fn draw_share(&mut self, order: &Order) {
        let Some(plan) = self.plan.as_ref().filter(|_| self.reaches_display) else {
            return;
        };
        let own_id = plan.worker;
        let Some(chunks) = self.loaded_chunks(order.key.attempt) else {
            return;
        };
        if !self.seen_orders.insert(order.key) {
            return;
        }

        if order.stations.is_empty() {
            self.draw_bands(order, own_id, chunks);
        } else if !self.stopped_plans.contains(&order.key.plan) {
            self.give_to_stations(order, own_id);
        }
    }

    fn give_to_stations(&mut self, order: &Order, own_id: WorkerId) {
        for (index, station) in (0..).zip(order.stations.iter()) {
            if station.worker == own_id {
                self.started_plans.insert(order.key.plan);
                let order = order.clone();
                self.station_frames.push(StationFrame { order, index });
            }
        }
    }

    /// Lets each station do the frames that its source has passed on.
    pub(super) fn run_stations(&mut self, network: &mut Network) {
        for frame in std::mem::take(&mut self.station_frames) {
            let Some(own_chunks) = self.loaded_chunks(frame.order.key.attempt) else {
                continue;
            };
            let Some(chunks_upstream) = frame.chunks_upstream(network) else {
                self.station_frames.push(frame);
                continue;
            };

            let station = frame.station();
            let chunks = if station.task == Task::Merge {
                chunks_upstream + own_chunks
            } else {
                own_chunks
            };
            network.relayed.push(RelayedFrame {
                key: frame.order.key,
                station: frame.index,
                chunks,
            });

            let is_last = frame.index as usize + 1 == frame.order.stations.len();
            if station.task == Task::Scan || is_last {
                self.draw_bands(&frame.order, station.worker, chunks);
            }
        }
    }

    /// Draws its part of a frame in up to two bands, from some number of the scene's chunks.
    fn draw_bands(&mut self, order: &Order, own_id: WorkerId, chunks: usize) {
        let regions = order.deal.regions(order.spec.look().size, own_id);
        let regions_per_band = regions.len().div_ceil(2).max(1);
        for (number, regions) in (0..).zip(regions.chunks(regions_per_band)) {
            assert_eq!(
                chunks, SCENE_CHUNKS,
                "part of the scene is missing, or is drawn twice"
            );
            let band = pattern::band(regions, &order.camera);
            let cost = BandCost {
                worker: own_id,
                area: band.area,
                drawing: self.band_time,
                ..BandCost::default()
            };
            let message = BandMessage::new(order.key, order.spec.clone(), number, band, cost);
            self.unsent.push(Delivery::Band(message));
        }
    }

    pub(super) fn draw_whole(&mut self, order: &Order) {
        let Some(chunks) = self.loaded_chunks(order.key.attempt) else {
            return;
        };
        if !self.reaches_display {
            return;
        }
        assert_eq!(chunks, SCENE_CHUNKS);

        let file = File {
            frame: order.key.frame,
            kind: FileKind::Picture,
            data: pattern::picture(order.spec.look().size, &order.camera).into(),
        };
        self.unsent.push(Delivery::Frame(WholeFrame {
            key: order.key,
            files: vec![file],
            preview: None,
            cost: BandCost::default(),
        }));
    }
}

use std::collections::BTreeSet;
use std::time::Duration;

use super::*;
use crate::fixtures::{covers_once, workers};
use crate::layout::stations::drawing_workers;

const SIZE: Size = Size {
    width: 1920,
    height: 1080,
};

fn cost(worker: WorkerId, task: Task, seconds: f64) -> BandCost {
    BandCost {
        worker,
        task,
        drawing: Duration::from_secs_f64(seconds),
        ..BandCost::default()
    }
}

/// The indices of the stations that listen to one.
fn listeners(stations: &[Station], source: u32) -> Vec<u32> {
    (0..)
        .zip(stations)
        .filter(|(_, station)| station.source == Some(source))
        .map(|(index, _)| index)
        .collect()
}

#[test]
fn theohariss_times_give_a_depth_of_five() {
    let mut tree = SplitterTree::default();
    assert_eq!(tree.depth(200), 7);

    let deal = tree.deal(SIZE, vec![1]);
    let costs = [
        cost(1, Task::Scan, 5.2),
        cost(2, Task::Geometry { first: 0, end: 8 }, 0.21),
    ];
    for _ in 0..FIRST_REVIEW {
        tree.learn(SIZE, &deal, &costs);
    }
    assert_eq!(tree.depth(200), 5);
    assert_eq!(tree.depth(31), 4);
    assert_eq!(tree.depth(1), 0);
}

#[test]
fn every_splitter_has_two_listeners_and_every_leaf_its_own_worker() {
    for count in 1..70 {
        let stations = SplitterTree::default().stations(&workers(count));
        for (index, station) in (0..).zip(&stations) {
            let listeners = listeners(&stations, index);
            match station.task {
                Task::Split(node) => {
                    assert_eq!(index, node + 1);
                    assert_eq!(listeners, [2 * node + 2, 2 * node + 3]);
                }
                Task::Scan => assert!(listeners.is_empty()),
                _ => assert_eq!(listeners.len(), 1),
            }
        }

        let leaf_workers = BTreeSet::from_iter(drawing_workers(&stations));
        assert_eq!(leaf_workers.len(), stations.len() / 2);
        let used_workers: BTreeSet<_> = stations.iter().map(|station| station.worker).collect();
        assert_eq!(used_workers.len(), count as usize);
    }
}

#[test]
fn the_leaves_cover_any_picture_once() {
    let mut random = fastrand::Rng::with_seed(6);
    for _ in 0..200 {
        let size = Size {
            width: random.u32(1..200),
            height: random.u32(1..99),
        };
        let leaves: Vec<WorkerId> = (0..1 << random.u32(0..6)).collect();
        let mut tree = SplitterTree::default();
        let first_deal = tree.deal(SIZE, leaves.clone());
        tree.learn(SIZE, &first_deal, &[cost(0, Task::Scan, random.f64())]);

        let deal = tree.deal(size, leaves);
        let leaves = deal.wheel.iter();
        let regions: Vec<_> = leaves.flat_map(|&leaf| deal.regions(size, leaf)).collect();
        for region in &regions {
            assert!(region.columns.start.is_multiple_of(Span::STEP));
        }
        assert!(covers_once(size, &regions));
    }
}

#[test]
fn the_planes_find_a_model_in_one_corner() {
    let model = Region {
        rows: 100..400,
        columns: 1300..1800,
    };
    let mut tree = SplitterTree::default();
    let mut largest_shares = Vec::new();
    for _ in 0..30 {
        let deal = tree.deal(SIZE, (0..8).collect());
        let share_of_model = |leaf| {
            let regions = deal.regions(SIZE, leaf);
            let overlaps = regions.iter().filter_map(|region| region.meet(&model));
            let pixels: usize = overlaps.map(|overlap| overlap.area()).sum();
            pixels as f64 / model.area() as f64
        };
        largest_shares.push((0..8).map(share_of_model).fold(0.0, f64::max));

        let costs: Vec<_> = (0..8)
            .map(|leaf| cost(leaf, Task::Scan, share_of_model(leaf)))
            .collect();
        tree.learn(SIZE, &deal, &costs);
    }
    assert!(largest_shares[0] > 0.7, "{largest_shares:?}");
    assert!(largest_shares[29] < 0.15, "{largest_shares:?}");
}

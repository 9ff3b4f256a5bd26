//! Checks that each way of drawing tells the master why a frame cannot be drawn.

use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    Address, Deal, Delivery, FailureCause, FrameKey, FrameSpec, JobFailure, Order, OrderFeed, Plan,
    PlanId, Priority, Station, Task, WorkerId, WorkerReport,
};
use scanweave_render::SimdLevel;
use scanweave_scene::{Hse, RenderOptions, Size, Viewpoint, demo};
use tokio::sync::{Semaphore, mpsc};

use super::*;
use crate::output::{BandSender, Compression, LinkClock};
use crate::scenes::SceneCache;
use crate::threads::ThreadPool;

const WORKER: WorkerId = 1;
const SIZE: Size = Size {
    width: 32,
    height: 32,
};

/// A worker with no links: what it would send stays in channels.
struct TestWorker {
    resources: Arc<WorkerResources>,
    sender: Arc<BandSender>,
    reports: mpsc::Receiver<WorkerReport>,
    /// Kept, because tasks are skipped once it is dropped.
    _drawn: mpsc::Receiver<Delivery>,
}

/// Nothing in these tests calls it.
fn unused_address() -> Address {
    "127.0.0.1:1".parse().unwrap()
}

impl TestWorker {
    fn new() -> Self {
        let resources = WorkerResources {
            master: unused_address(),
            rendezvous: RelayRendezvous::default(),
            cache: SceneCache::new(0, 0),
            feed: OrderFeed::default(),
            pool: ThreadPool::new(1, SimdLevel::best()).unwrap(),
            link_clock: LinkClock::SharedThread,
            compression: Compression::Never,
        };
        let plan = Plan {
            id: PlanId::default(),
            worker: WORKER,
            display: unused_address(),
            ping_timeout: Duration::from_secs(1),
        };
        let (report_sender, reports) = mpsc::channel(8);
        let (sender, drawn) = BandSender::new(&plan, Compression::Never, 1, report_sender);

        Self {
            resources: Arc::new(resources),
            sender: Arc::new(sender),
            reports,
            _drawn: drawn,
        }
    }

    /// An order for a scene of spheres, which only the Z-buffer can draw.
    fn order_spheres(&self, options: RenderOptions) -> AcceptedOrder {
        let scene = demo::named("molecule:100").unwrap();
        let order = Order {
            key: FrameKey::default(),
            spec: FrameSpec {
                options: options.with_size(SIZE),
                ..FrameSpec::default()
            },
            moves: Vec::new(),
            overlay: Arc::default(),
            camera: Viewpoint::default().camera(&scene, SIZE).unwrap(),
            deal: Deal {
                tile: SIZE,
                step: 0,
                wheel: vec![WORKER],
                planes: Vec::new(),
            },
            priority: Priority::Session,
            stations: Arc::default(),
            is_last: false,
            is_claimed: false,
        };
        AcceptedOrder {
            order,
            scene: scanweave_engine::LoadedScene::new(scene.into()),
            sender: self.sender.clone(),
            _permit: Arc::new(Semaphore::new(1)).try_acquire_owned().unwrap(),
        }
    }

    async fn next_failure(&mut self) -> JobFailure {
        let report = tokio::time::timeout(Duration::from_secs(60), self.reports.recv()).await;
        match report {
            Ok(Some(WorkerReport::SceneFailed(_, failure))) => failure,
            other => panic!("the job did not fail: {other:?}"),
        }
    }
}

fn painter() -> RenderOptions {
    RenderOptions::default().with_hse(Hse::Painter)
}

#[tokio::test]
async fn tiles_and_whole_frames_blame_the_algorithm_only_when_it_is_at_fault() {
    let out_of_range = RenderOptions::default().with_exposure(99.0);
    let cases = [
        (painter(), FailureCause::Algorithm),
        (out_of_range, FailureCause::Other),
    ];

    for (options, cause) in cases {
        let mut worker = TestWorker::new();
        TileShare::draw_dealt(
            worker.order_spheres(options.clone()),
            &worker.resources.pool,
        );
        assert_eq!(worker.next_failure().await.cause, cause);

        let order = worker.order_spheres(options);
        WholeFrameDrawing::start(order, SpareBuffers::default(), &worker.resources.pool);
        assert_eq!(worker.next_failure().await.cause, cause);
    }
}

#[tokio::test]
async fn stations_blame_an_algorithm_that_the_scene_or_the_layout_rules_out() {
    let cases = [
        (Task::Sort, "painter draws only opaque polygons"),
        (Task::Merge, "this layout is built on the Z-buffer"),
    ];

    for (task, reason) in cases {
        let mut worker = TestWorker::new();
        let mut accepted = worker.order_spheres(painter());
        accepted.order.stations = Arc::new([Station {
            worker: WORKER,
            address: unused_address(),
            task,
            source: None,
        }]);
        let stations = Stations::start(&worker.resources, &accepted);
        stations.add_order(accepted);

        let failure = worker.next_failure().await;
        assert_eq!(failure.cause, FailureCause::Algorithm);
        assert!(failure.reason.starts_with(reason), "{failure:?}");
    }
}

//! Sets frames up within a budget, as a worker's threads do.

use scanweave_scene::{Band, Hse, Invalid, Region, RenderOptions, Scene, Size, Viewpoint, demo};

use super::*;
use crate::{Frame, FrameCache, FrameError, KeptFrame, Renderer, SimdLevel};

const SIZE: Size = Size {
    width: 96,
    height: 64,
};
/// A limit that everything in these tests fits within.
const PLENTY: usize = 1 << 30;

/// Stands in for a worker's chunks.
#[derive(Default)]
struct Scenes {
    needed: AtomicUsize,
    spare: AtomicUsize,
}

impl SceneHolder for Scenes {
    fn needed_bytes(&self) -> usize {
        self.needed.load(Ordering::Relaxed)
    }

    fn shrink_to(&self, bytes: usize) {
        let space = bytes.saturating_sub(self.needed_bytes());
        self.spare.fetch_min(space, Ordering::Relaxed);
    }
}

fn budget_of(limit: usize) -> (Arc<MemoryBudget>, Arc<Scenes>) {
    let scenes = Arc::new(Scenes::default());
    let holder: Weak<Scenes> = Arc::downgrade(&scenes);
    (Arc::new(MemoryBudget::new(limit, holder)), scenes)
}

/// A scene, and an algorithm to draw it with.
struct Job {
    scene: Arc<Scene>,
    cache: FrameCache,
    hse: Hse,
}

impl Job {
    fn new(hse: Hse, budget: &Arc<MemoryBudget>) -> Self {
        Self {
            scene: Arc::new(demo::named("tetra:6").unwrap()),
            cache: FrameCache::within(budget.clone()),
            hse,
        }
    }

    fn set_up(&self) -> Result<Frame, FrameError> {
        let camera = Viewpoint::default().camera(&self.scene, SIZE).unwrap();
        let options = RenderOptions::default().with_size(SIZE).with_hse(self.hse);
        Frame::with_options(&self.scene, &camera, &options, &[], &self.cache)
    }

    fn draw(&self, kept: &KeptFrame) -> Band {
        let frame = kept.get_or_set_up(|| self.set_up()).unwrap();
        Renderer::new(SimdLevel::best()).draw(&frame, &[Region::all(SIZE)])
    }
}

/// A limit under which one frame can be drawn with an algorithm, and with a tenth less cannot.
fn tight_limit(hse: Hse) -> usize {
    let mut limit = 1 << 16;
    while Job::new(hse, &budget_of(limit).0).set_up().is_err() {
        limit += limit / 10;
    }
    limit
}

#[test]
fn work_that_cannot_fit_is_refused_until_the_limit_rises() {
    for &hse in Hse::ALL.iter().filter(|hse| **hse != Hse::ZBuffer) {
        let (budget, scenes) = budget_of(PLENTY);
        scenes.needed.store(PLENTY - 1000, Ordering::Relaxed);
        let job = Job::new(hse, &budget);

        let Err(FrameError::Crowded(Invalid(reason))) = job.set_up() else {
            panic!("{hse:?} was not crowded out");
        };
        assert!(reason.starts_with(hse.name()), "{reason}");
        assert!(reason.contains("--memory of 1024 MB"), "{reason}");
        assert_eq!(budget.reserved(), 0);
        assert!(Job::new(Hse::ZBuffer, &budget).set_up().is_ok());

        budget.set_limit(1000);
        assert!(matches!(job.set_up(), Err(FrameError::Algorithm(_))));

        budget.set_limit(2 * PLENTY);
        let frame = job.set_up().unwrap();
        assert!(budget.reserved() > 0);
        drop((frame, job));
        assert_eq!(budget.reserved(), 0);
    }
}

#[test]
fn faces_that_will_not_be_cooked_do_not_count_when_memory_is_short() {
    let (budget, _scenes) = budget_of(PLENTY);
    let _frame = Job::new(Hse::Painter, &budget).set_up().unwrap();
    // Two fifths of the faces are turned away.
    assert!(tight_limit(Hse::Painter) < budget.reserved() * 3 / 4);
}

#[test]
fn spare_chunks_go_before_trees_and_idle_trees_before_frames() {
    let (budget, scenes) = budget_of(PLENTY);
    scenes.spare.store(PLENTY, Ordering::Relaxed);
    let bsp = Job::new(Hse::Bsp, &budget);
    bsp.draw(&KeptFrame::default());
    let tree_bytes = budget.reserved();
    assert!(tree_bytes > 0);
    assert!(scenes.spare.load(Ordering::Relaxed) <= PLENTY - tree_bytes);

    let kept = KeptFrame::default();
    Job::new(Hse::Painter, &budget).draw(&kept);
    let face_bytes = budget.reserved() - tree_bytes;

    budget.set_limit(tree_bytes + face_bytes);
    assert_eq!(budget.reserved(), tree_bytes + face_bytes);
    assert_eq!(scenes.spare.load(Ordering::Relaxed), 0);

    scenes.needed.store(1, Ordering::Relaxed);
    budget.make_way_for_scenes();
    assert_eq!(budget.reserved(), face_bytes);

    // A frame stays for as long as a thread has it.
    let in_use = kept.get_or_set_up(|| Err(())).unwrap();
    budget.set_limit(1);
    assert_eq!(budget.reserved(), face_bytes);
    drop(in_use);
    budget.make_way_for_scenes();
    assert_eq!(budget.reserved(), 0);
}

#[test]
fn jobs_that_fit_only_one_at_a_time_all_finish_with_the_same_pictures() {
    for hse in [Hse::Bsp, Hse::Painter] {
        let expected = Job::new(hse, &Arc::default()).draw(&KeptFrame::default());
        let limit = tight_limit(hse);
        let (budget, _scenes) = budget_of(limit);
        let jobs = [(); 3].map(|()| (Job::new(hse, &budget), KeptFrame::default()));

        let draw_bands = |first_job: usize| {
            for (job, kept) in jobs.iter().cycle().skip(first_job).take(4) {
                assert_eq!(job.draw(kept), expected);
                assert!(budget.reserved() <= limit);
            }
        };
        std::thread::scope(|scope| {
            for first_job in 0..3 {
                scope.spawn(move || draw_bands(first_job));
            }
        });
    }
}

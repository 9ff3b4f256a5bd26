//! A scene's instances at one moment, which frame after frame may share.

use std::sync::Arc;

use parking_lot::Mutex;
use scanweave_scene::{DAffine3, Invalid, Scene};

use crate::stages::cull::InstanceTree;

/// A scene with every instance in its place, and the tree over them.
pub(crate) struct Pose {
    pub scene: Arc<Scene>,
    pub tree: Arc<InstanceTree>,
}

/// All that a pose depends on, besides its scene. Numbers are compared by their bits.
#[derive(Default, PartialEq)]
struct PoseKey {
    /// Each moved instance, and its transform.
    moves: Vec<(u32, [u64; 12])>,
    /// The animation and the time, if they can move anything.
    moment: Option<(u32, u64)>,
}

/// Keeps the last pose of one scene.
#[derive(Default)]
pub(crate) struct PoseCache {
    last: Mutex<Option<LastPose>>,
}

struct LastPose {
    key: PoseKey,
    /// The scene in that pose, unless it is the scene itself or has been dropped.
    posed: Option<Arc<Scene>>,
    tree: Arc<InstanceTree>,
}

impl PoseCache {
    /// The scene with some instances moved, `time` seconds into an animation. Every call must give
    /// the same scene.
    ///
    /// # Errors
    ///
    /// Fails if a move is invalid, or if the scene cannot be posed.
    pub fn pose(
        &self,
        scene: &Arc<Scene>,
        moves: &[(u32, DAffine3)],
        animation: Option<u32>,
        time: f64,
    ) -> Result<Pose, Invalid> {
        let to_bits = |(instance, transform): &(u32, DAffine3)| {
            (*instance, transform.to_cols_array().map(f64::to_bits))
        };
        let moving_animation = animation.filter(|_| scene.is_rigged());
        let key = PoseKey {
            moves: moves.iter().map(to_bits).collect(),
            moment: moving_animation.map(|index| (index, time.to_bits())),
        };
        let is_as_built = moves.is_empty() && !scene.is_rigged();

        // The lock is not held while a pose is made: a thread that waits for rayon may be given
        // another frame of this scene to set up.
        let mut earlier_tree = None;
        if let Some(last) = &mut *self.last.lock() {
            let kept_scene = if is_as_built {
                Some(scene)
            } else {
                last.posed.as_ref()
            };
            if let Some(kept_scene) = kept_scene
                && last.key == key
            {
                return Ok(Pose {
                    scene: kept_scene.clone(),
                    tree: last.tree.clone(),
                });
            }
            last.posed = None;
            earlier_tree = Some(last.tree.clone());
        }

        let posed = place_instances(scene, moves, animation, time)?;
        let tree = Arc::new(match earlier_tree {
            Some(tree) => tree.for_pose(&posed),
            None => InstanceTree::new(&posed),
        });
        *self.last.lock() = Some(LastPose {
            key,
            posed: (!is_as_built).then(|| posed.clone()),
            tree: tree.clone(),
        });
        Ok(Pose { scene: posed, tree })
    }

    /// Drops the last pose's copy of the scene, which shares its geometry and textures.
    pub fn drop_posed_scene(&self) {
        if let Some(last) = &mut *self.last.lock() {
            last.posed = None;
        }
    }
}

/// Moves some instances, and then poses the rig.
fn place_instances(
    scene: &Arc<Scene>,
    moves: &[(u32, DAffine3)],
    animation: Option<u32>,
    time: f64,
) -> Result<Arc<Scene>, Invalid> {
    let moved = if moves.is_empty() {
        scene.clone()
    } else {
        Arc::new(scene.moved(moves)?)
    };
    Ok(moved.posed(animation, time)?.map_or(moved, Arc::new))
}

#[cfg(test)]
mod tests {
    use scanweave_scene::{DVec3, demo};

    use super::*;

    #[test]
    fn a_pose_is_shared_only_until_something_moves() {
        let scene = Arc::new(demo::cubes().unwrap());
        let at_rest = scene.instances()[0].world_from_mesh;
        let raised = |height: f64| DAffine3::from_translation(DVec3::Y * height);

        let cache = PoseCache::default();
        let mut last_tree = None;
        for (moves, place) in [
            (vec![], at_rest),
            (vec![(0, raised(1.0))], raised(1.0)),
            (vec![(0, raised(2.0))], raised(2.0)),
            (vec![], at_rest),
        ] {
            // With no rig, the animation and the time move nothing.
            let first = cache.pose(&scene, &moves, Some(0), 0.0).unwrap();
            let second = cache.pose(&scene, &moves, Some(0), 1.0).unwrap();
            assert!(Arc::ptr_eq(&first.tree, &second.tree));
            assert_eq!(second.scene.instances()[0].world_from_mesh, place);
            assert_ne!(last_tree, Some(Arc::as_ptr(&first.tree)));
            last_tree = Some(Arc::as_ptr(&first.tree));
        }
    }
}

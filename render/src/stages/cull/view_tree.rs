//! An [`InstanceTree`] as one eye sees it.
//!
//! A group's members are taken to the screen when a bucket first finds the group unhidden, and all
//! threads share the result. So nothing is spent on groups that lie in other workers' tiles, and
//! no thread waits for a walk of the whole scene.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use scanweave_scene::{Primitive, Region, Scene};

use super::footprint::Footprint;
use super::instance_tree::{Group, InstanceTree, MIN_PARALLEL_CHUNKS, Member, PlacedChunk};
use crate::view::View;

/// One chunk of one instance that may show.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DrawItem {
    pub chunk: PlacedChunk,
    pub primitive: Primitive,
    pub footprint: Footprint,
}

impl DrawItem {
    /// How a view sees a chunk of a scene; `None` if it is out of view.
    pub(super) fn new(scene: &Scene, view: &View, chunk: PlacedChunk) -> Option<Self> {
        let (world_from_mesh, geometry) = chunk.find(scene);
        Some(Self {
            chunk,
            primitive: geometry.primitive(),
            footprint: Footprint::of_chunk(view, world_from_mesh, geometry)?,
        })
    }
}

/// Which of a scene's items are drawn.
#[derive(Clone, Copy)]
pub(crate) enum ItemFilter {
    All,
    /// Lines, points and spheres.
    NonTriangles,
}

impl ItemFilter {
    #[inline(always)]
    pub fn passes(self, item: &DrawItem) -> bool {
        match self {
            Self::All => true,
            Self::NonTriangles => item.primitive != Primitive::Triangles,
        }
    }
}

/// A group that may show.
pub(crate) struct ViewGroup {
    group: Group,
    footprint: Footprint,
    /// The members that are in view, once they have been asked for.
    members: OnceLock<Vec<ViewNode>>,
}

/// A chunk or a group of chunks that may show.
pub(crate) enum ViewNode {
    Item(DrawItem),
    Group(ViewGroup),
}

impl ViewNode {
    #[inline(always)]
    pub fn footprint(&self) -> &Footprint {
        match self {
            Self::Item(item) => &item.footprint,
            Self::Group(group) => &group.footprint,
        }
    }
}

/// What one eye may see of a scene.
pub(crate) struct ViewTree {
    scene: Arc<Scene>,
    tree: Arc<InstanceTree>,
    view: View,
    /// The members of the tree's root that are in view.
    roots: Vec<ViewNode>,
}

impl ViewTree {
    /// `tree` must be that of the scene's pose.
    pub fn new(scene: Arc<Scene>, tree: Arc<InstanceTree>, view: View) -> Self {
        let mut view_tree = Self {
            scene,
            tree,
            view,
            roots: Vec::new(),
        };
        view_tree.roots = view_tree.project_members(view_tree.tree.root());
        view_tree
    }

    /// The eye's camera.
    #[inline(always)]
    pub fn view(&self) -> &View {
        &self.view
    }

    /// Starts a walk of what may show in a region.
    pub fn walk(&self, region: Region) -> Walk<'_> {
        let mut walk = Walk {
            view_tree: self,
            region,
            waiting: BinaryHeap::new(),
        };
        walk.add(&self.roots);
        walk
    }

    /// Whether any item that passes a filter may show in a region.
    pub fn has_items_in(&self, region: &Region, filter: ItemFilter) -> bool {
        self.any_item_under(&self.roots, region, filter)
    }

    fn any_item_under(&self, nodes: &[ViewNode], region: &Region, filter: ItemFilter) -> bool {
        let mut in_region = nodes.iter().filter(|node| node.footprint().meets(region));
        in_region.any(|node| match node {
            ViewNode::Item(item) => filter.passes(item),
            ViewNode::Group(group) => self.any_item_under(self.members(group), region, filter),
        })
    }

    /// Every item in view, nearest first. Ties are in the scene's order, so the list does not
    /// depend on the tree's shape. A large scene is listed on rayon's threads.
    pub fn list_items(&self) -> Vec<DrawItem> {
        let mut items = Vec::new();
        self.append_items(self.tree.root(), &mut items);
        // Depths are positive, so their inverted bits put the greatest first.
        items.par_sort_unstable_by_key(|item| (!item.footprint.nearest.to_bits(), item.chunk));
        items
    }

    /// Appends the items under a group that are in view, in no particular order.
    fn append_items(&self, group: Group, items: &mut Vec<DrawItem>) {
        let append_node = |node: ViewNode, items: &mut Vec<DrawItem>| match node {
            ViewNode::Item(item) => items.push(item),
            ViewNode::Group(member) => self.append_items(member.group, items),
        };
        let members = self.project_members(group);

        if group.capacity() <= MIN_PARALLEL_CHUNKS {
            for node in members {
                append_node(node, items);
            }
        } else {
            items.par_extend(members.into_par_iter().flat_map_iter(|node| {
                let mut own_items = Vec::new();
                append_node(node, &mut own_items);
                own_items
            }));
        }
    }

    /// A group's members that are in view. The first thread to ask works them out.
    fn members<'a>(&self, group: &'a ViewGroup) -> &'a [ViewNode] {
        let project = || self.project_members(group.group);
        group.members.get_or_init(project)
    }

    fn project_members(&self, group: Group) -> Vec<ViewNode> {
        self.tree.preload(&self.scene, group);
        let members = self.tree.members(group);
        let mut nodes = Vec::with_capacity(members.len());
        nodes.extend(members.filter_map(|member| self.project(member)));
        nodes
    }

    fn project(&self, member: Member) -> Option<ViewNode> {
        match member {
            Member::Chunk(chunk) => {
                DrawItem::new(&self.scene, &self.view, chunk).map(ViewNode::Item)
            }
            Member::Group(group, bounds) => Some(ViewNode::Group(ViewGroup {
                group,
                footprint: Footprint::of_group(&self.view, bounds)?,
                members: OnceLock::new(),
            })),
        }
    }
}

/// Gives the nodes that may show in one region, from near to far. It goes into a group only if it
/// is [told to](Walk::enter).
pub(crate) struct Walk<'a> {
    view_tree: &'a ViewTree,
    region: Region,
    waiting: BinaryHeap<Waiting<'a>>,
}

impl<'a> Walk<'a> {
    /// Takes the nearest node that has yet to be visited.
    pub fn next_node(&mut self) -> Option<&'a ViewNode> {
        self.waiting.pop().map(|waiting| waiting.node)
    }

    /// Adds a group's members to those that will be visited.
    pub fn enter(&mut self, group: &'a ViewGroup) {
        self.add(self.view_tree.members(group));
    }

    fn add(&mut self, nodes: &'a [ViewNode]) {
        for node in nodes {
            let footprint = node.footprint();
            if footprint.meets(&self.region) {
                let depth_bits = footprint.nearest.to_bits();
                self.waiting.push(Waiting { depth_bits, node });
            }
        }
    }
}

/// A node in a [`Walk`]'s queue. The nearer of two is the greater.
struct Waiting<'a> {
    /// The bits of the node's nearest depth, which order as depths do.
    depth_bits: u32,
    node: &'a ViewNode,
}

impl Ord for Waiting<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.depth_bits.cmp(&other.depth_bits)
    }
}

impl PartialOrd for Waiting<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.depth_bits == other.depth_bits
    }
}

impl Eq for Waiting<'_> {}

//! The binary message that carries a frame to a page.

use scanweave_proto::Deal;
use scanweave_scene::{Region, Size};
use serde_json::json;

/// What a page is told of a frame, beside its image.
pub(crate) struct FrameHeader<'a> {
    /// The id of the view that the frame shows.
    pub view_id: u64,
    /// Whether it is the view's lossless frame, after which no more come.
    pub is_final: bool,
    pub size: Size,
    /// Which worker drew what, for the page's tint.
    pub deal: &'a Deal,
}

impl FrameHeader<'_> {
    /// The whole message: the length of this header, the header as JSON, and the image.
    pub fn with_image(&self, image: &[u8]) -> Vec<u8> {
        let header = json!({
            "id": self.view_id,
            "final": self.is_final,
            "size": [self.size.width, self.size.height],
            "deal": {
                "tile": [self.deal.tile.width, self.deal.tile.height],
                "step": self.deal.step,
                "wheel": self.deal.wheel,
                "leaves": self.leaves(),
            },
        });
        let header = header.to_string();
        let length = (header.len() as u32).to_le_bytes();
        [&length, header.as_bytes(), image].concat()
    }

    /// The left, top, width and height of each leaf of the deal's tree, if it has one.
    fn leaves(&self) -> Vec<[u32; 4]> {
        let planes = self.deal.planes.len();
        let mut leaves = Vec::new();
        if planes == 0 {
            return leaves;
        }

        // The nodes that have planes are numbered first, and there is one more leaf than those.
        for node in planes..=2 * planes {
            let Region { rows, columns } = self.deal.branch(self.size, node);
            leaves.push([
                columns.start,
                rows.start,
                columns.len() as u32,
                rows.len() as u32,
            ]);
        }
        leaves
    }
}

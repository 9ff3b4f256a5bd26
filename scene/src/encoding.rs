//! The names of the ways to encode a frame, for those who ask for files and those who make them.

/// One kind of file that a finished frame can become.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// The picture, as a PNG.
    Png,
    /// The picture, as a JPEG.
    Jpeg {
        /// From 1 to 100.
        quality: u8,
    },
    /// The depths, as OpenEXR.
    DepthExr,
    /// One array, in NumPy's format.
    Npy(Array),
}

/// One of a look's [`Channels`](crate::Channels), in the order in which a pixel's data has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Array {
    /// An `f32` for each pixel: the distance along the view axis.
    Depth,
    /// Three `f32` for each pixel: the unit normal.
    Normals,
    /// An `i32` for each pixel: the instance's label.
    Instances,
    /// An `i32` for each pixel: the face's number.
    Faces,
}

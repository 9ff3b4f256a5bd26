//! What is pinned: the arguments of `scanweave render`, run in `scenes/`.

/// The size of a picture whose case has no `--size`.
pub const DEFAULT_SIZE: &str = "96x64";

/// Every file that a case writes to `OUT/` is pinned.
pub const ALL: &[&str] = &[
    // Primitives.
    "demo:tetra:3 -o OUT/triangles.png",
    "demo:teapots:24 -o OUT/triangles-tiny.png",
    "floor.obj -o OUT/lines-and-texture.png",
    "floor.obj --aa 1 --line-width 3 -o OUT/lines-wide.png",
    "demo:cloud:3000 -o OUT/points.png",
    "demo:cloud:300 --aa 1 --point-size 3 -o OUT/points-large.png",
    "demo:molecule:400 -o OUT/spheres.png",
    "demo:molecule:400 --ortho --shading pbr -o OUT/spheres-ortho-pbr.png",
    "demo:cubes --wireframe -o OUT/wireframe.png",
    // Shading, lights and materials.
    "demo:teapots:4 --shading unlit -o OUT/shading-unlit.png",
    "demo:teapots:4 --shading flat -o OUT/shading-flat.png",
    "demo:teapots:4 --shading gouraud -o OUT/shading-gouraud.png",
    "demo:teapots:4 --shading phong -o OUT/shading-phong.png",
    "demo:materials --shading pbr -o OUT/shading-pbr.png",
    "demo:teapots:4 --aa 1 --light 1,2,3 -o OUT/one-light.png",
    "demo:materials --aa 1 --light 1,2,3 --exposure 1 -o OUT/one-light-pbr.png",
    "balls.nff -o OUT/file-lights.png",
    "panels.gltf -o OUT/maps-masks-and-blends.png",
    "panels.gltf --aa 1 --shading phong -o OUT/maps-masks-and-blends-phong.png",
    "panels.gltf --animation bend --time 0.7 -o OUT/skin-and-morph.png",
    // Hidden-surface algorithms.
    "demo:cubes --hse zbuffer -o OUT/hse-zbuffer.png",
    "demo:cubes --hse painter -o OUT/hse-painter.png",
    "demo:cubes --hse scanline -o OUT/hse-scanline.png",
    "demo:teapots:3 --hse scanline-tables --aa 1 -o OUT/hse-scanline-tables.png",
    "demo:cubes --hse subdivision -o OUT/hse-subdivision.png",
    "demo:tetra:3 --hse subdivision-fixed --aa 1 -o OUT/hse-subdivision-fixed.png",
    "demo:teapots:3 --hse bsp -o OUT/hse-bsp.png",
    // Cameras, clipping, and a picture that is drawn in many parts.
    "floor.obj --cameras cameras.json -o OUT/camera-%d.png",
    "floor.obj --eye 0.2,0.3,1.5 --target 0,0.2,0 --fov 100 --near 0.4 --far 3 -o OUT/clipped.png",
    "demo:cubes --stereo -o OUT/stereo.png",
    "demo:row:600 --size 333x201 -o OUT/odd-size.png",
    // Outputs.
    "panels.gltf --background transparent -o OUT/transparent.png",
    "demo:teapots:4 --background #ffffff --quality 80 -o OUT/lossy.jpg",
    "demo:cubes --turntable --frames 3 -o OUT/turntable.gif",
    "demo:cubes --size 48x32 --depth OUT/depth.exr",
    "panels.gltf --size 48x32 --depth OUT/mesh-depth.npy --normals OUT/mesh-normals.npy \
     --instances OUT/mesh-instances.npy --faces OUT/mesh-faces.npy",
    "balls.nff floor.obj --size 48x32 --aa 1 --depth OUT/mixed-depth.npy \
     --normals OUT/mixed-normals.npy --instances OUT/mixed-instances.npy \
     --faces OUT/mixed-faces.npy",
    "demo:cloud:3000 --size 48x32 --depth OUT/points-depth.npy --faces OUT/points-faces.npy",
];

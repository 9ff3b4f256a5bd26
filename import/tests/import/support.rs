use scanweave_import::Model;
use scanweave_scene::{DVec3, Material, Primitive};

/// Writes some files, and loads the first.
pub fn load(files: &[(&str, &[u8])]) -> Result<Model, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    scanweave_import::load(&folder.path().join(files[0].0))
        .inspect(|_| keep_for_fuzzing(files))
        .map_err(|error| error.to_string())
}

/// See `fuzz/run`.
fn keep_for_fuzzing(files: &[(&str, &[u8])]) {
    let Some(corpus) = std::env::var_os("SCANWEAVE_CORPUS") else {
        return;
    };
    let folder = std::path::Path::new(&corpus).join(
        files[0]
            .0
            .rsplit('.')
            .next()
            .unwrap()
            .replace("glb", "gltf"),
    );
    let libraries = files
        .iter()
        .filter(|(name, _)| name.ends_with(".mtl"))
        .flat_map(|(_, bytes)| [&b"\x0c"[..], bytes]);
    let bytes = [files[0].1]
        .into_iter()
        .chain(libraries)
        .collect::<Vec<_>>()
        .concat();
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(
        folder.join(scanweave_scene::ChunkId::of(&bytes).to_string()),
        bytes,
    )
    .unwrap();
}

#[derive(Debug, PartialEq)]
pub struct Face {
    pub number: u32,
    pub corners: [DVec3; 3],
    pub uvs: Vec<[f32; 2]>,
    pub colours: Vec<[u16; 3]>,
    pub material: Material,
}

/// Every triangle in the world, in the order of its face's number.
pub fn faces(model: &Model) -> Vec<Face> {
    let (scene, mut faces) = (&model.scene, Vec::new());
    for (instance, part) in scene
        .instances()
        .iter()
        .flat_map(|it| scene.parts(it.mesh).iter().map(move |part| (it, part)))
    {
        let geometry = scene.geometry(part);
        if geometry.primitive() != Primitive::Triangles {
            continue;
        }
        for cluster in (0..geometry.cluster_count()).map(|index| geometry.cluster(index)) {
            for (triangle, &number) in cluster.triangles.iter().zip(cluster.faces) {
                let corners = triangle.corners.map(usize::from);
                let local =
                    |at| DVec3::from_array(cluster.position(at).map(f64::from)) + geometry.origin();
                faces.push(Face {
                    number,
                    corners: corners.map(|at| instance.world_from_mesh.transform_point3(local(at))),
                    uvs: corners
                        .iter()
                        .filter_map(|at| cluster.uvs.get(*at).copied())
                        .collect(),
                    colours: corners
                        .iter()
                        .filter_map(|at| cluster.colours.get(*at)?.first_chunk().copied())
                        .collect(),
                    material: scene.materials()[part.material as usize],
                });
            }
        }
    }
    faces.sort_by_key(|face| face.number);
    faces
}

/// The area that faces +Z, less that which faces away.
pub fn area(model: &Model) -> f64 {
    faces(model)
        .iter()
        .map(
            |Face {
                 corners: [a, b, c], ..
             }| (b - a).cross(c - a).z / 2.0,
        )
        .sum()
}

pub const SQUARE: [[f32; 3]; 4] = [
    [0.0, 0.0, 0.0],
    [2.0, 0.0, 0.0],
    [2.0, 2.0, 0.0],
    [0.0, 2.0, 0.0],
];

pub fn png() -> Vec<u8> {
    let mut file = std::io::Cursor::new(Vec::new());
    image::GrayImage::new(4, 2)
        .write_to(&mut file, image::ImageFormat::Png)
        .unwrap();
    file.into_inner()
}

pub fn assert_refused(name: &str, bytes: impl AsRef<[u8]>, cause: &str) {
    let why = load(&[(name, bytes.as_ref())]).unwrap_err();
    assert!(why.contains(name) && why.contains(cause), "{why}");
}

/// No truncation of a good file, and no small damage to it, causes a panic.
pub fn assert_survives_damage(name: &str, good: &[u8]) {
    assert!(load(&[(name, good)]).is_ok());
    let mut random = fastrand::Rng::with_seed(17);
    let damaged = (0..600).map(|_| {
        let mut bytes = good.to_vec();
        let any = random.u8(..);
        bytes[random.usize(..good.len())] = random
            .choice(
                b"0123456789-/ \n\xff"
                    .iter()
                    .copied()
                    .chain([any; 8])
                    .collect::<Vec<_>>(),
            )
            .unwrap();
        bytes
    });
    for bytes in (0..good.len())
        .map(|len| good[..len].to_vec())
        .chain(damaged)
    {
        match load(&[(name, &bytes)]) {
            Ok(model) => assert!(Primitive::ALL.iter().any(|it| model.scene.count(*it) > 0)),
            Err(why) => assert!(
                why.contains(name) && !why.contains(char::is_control),
                "{why}"
            ),
        }
    }
}

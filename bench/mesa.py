"""Draws a scene with llvmpipe, as a careful OpenGL program would: resident buffers, one instanced call
for each mesh, instances culled and sorted from near to far, and no read-back."""

import os
import time
from typing import Any

import moderngl
import numpy as np
import trimesh

from programs import LIGHT
from scenes import Subject

SIZE = (1920, 1080)
VERTEX = """#version 330
uniform mat4 camera;
layout(location = 0) in vec3 point;
layout(location = 1) in vec3 facing;
layout(location = 2) in vec2 mapping;
layout(location = 3) in mat4 place;
out vec3 normal;
out vec2 uv;
void main() {
    normal = mat3(place) * facing;
    uv = vec2(mapping.x, 1.0 - mapping.y);
    gl_Position = camera * (place * vec4(point, 1.0));
}"""
FRAGMENT = """#version 330
uniform vec3 lights[2];
uniform sampler2D picture;
in vec3 normal;
in vec2 uv;
out vec3 lit;
void main() {
    vec2 cosines = max(normalize(normal) * mat2x3(lights[0], lights[1]), 0.0);
    lit = BASE * (0.15 + 0.85 * cosines.x) + 0.25 * pow(cosines.y, 32.0);
}"""
# OpenGL's constants, which moderngl does not name.
SRGB8_ALPHA8 = 0x8C43
FRAMEBUFFER_SRGB = 0x8DB9


def unit(vector: Any) -> np.ndarray:
    return np.divide(vector, np.linalg.norm(vector))


class Mesh:
    """A mesh in OpenGL's buffers. `places` holds a 4x4 matrix for each of its instances."""

    def __init__(self, gl: Any, mesh: trimesh.Trimesh, places: np.ndarray) -> None:
        material: Any = getattr(mesh.visual, "material", None)
        image = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
        uvs = getattr(mesh.visual, "uv", None)

        attributes = {"point": mesh.vertices, "facing": mesh.vertex_normals}
        self.texture = None
        if image is not None and uvs is not None:
            attributes["mapping"] = uvs
            texels = image.convert("RGBA").tobytes()
            self.texture = gl.texture(image.size, 4, texels, internal_format=SRGB8_ALPHA8)
            self.texture.build_mipmaps()

        base_colour = "texture(picture, uv).rgb" if self.texture else "vec3(0.7)"
        self.program = gl.program(VERTEX, FRAGMENT.replace("BASE", base_colour))

        content = [
            (gl.buffer(array.astype("f4", "C")), f"{array.shape[1]}f", name)
            for name, array in attributes.items()
        ]
        self.instance_buffer = gl.buffer(reserve=64 * len(places))
        content.append((self.instance_buffer, "16f/i", "place"))
        index_buffer = gl.buffer(mesh.faces.astype("u4", "C"))
        self.array = gl.vertex_array(self.program, content, index_buffer)

        # Each instance has a bounding sphere, for culling.
        self.places = places
        self.centres = places @ [*mesh.bounds.mean(axis=0), 1]
        self.radii = np.linalg.norm(places[:, :3, :3], 2, axis=(1, 2)) * mesh.scale / 2

    def draw(self, camera: np.ndarray, lights: np.ndarray) -> None:
        """Draws the instances that may be in view, from near to far."""
        side_planes = np.vstack([camera[3] + camera[:2], camera[3] - camera[:2]])
        distances = self.centres @ side_planes.T / np.linalg.norm(side_planes[:, :3], axis=1)
        inside = np.flatnonzero(distances.min(axis=1) > -self.radii)
        order = inside[np.argsort(self.centres[inside] @ camera[3])]
        if len(order) == 0:
            return

        self.instance_buffer.write(self.places[order].transpose(0, 2, 1).astype("f4", "C"))
        self.program["camera"].write(camera.T.astype("f4", "C"))
        self.program["lights"].write(lights.astype("f4"))
        if self.texture:
            self.texture.use()
        self.array.render(instances=len(order))


def frame_ms(subject: Subject, threads: int, barrier: Any) -> float:
    """The time for a frame, after waiting at a barrier for any other copies."""
    os.environ.update(GALLIUM_DRIVER="llvmpipe", LIBGL_ALWAYS_SOFTWARE="1", LP_NUM_THREADS=str(threads))
    options: Any = {"backend": "egl"}
    gl: Any = moderngl.create_context(standalone=True, **options)

    scene = trimesh.load_scene(subject.model, process=False)
    meshes = [
        Mesh(gl, scene.geometry[name], np.array([scene.graph[node][0] for node in nodes]))
        for name, nodes in scene.graph.geometry_nodes.items()
        if isinstance(scene.geometry[name], trimesh.Trimesh)
    ]

    target = gl.framebuffer([gl.texture(SIZE, 4, internal_format=SRGB8_ALPHA8)], gl.depth_renderbuffer(SIZE))
    target.use()
    gl.enable(gl.DEPTH_TEST | gl.CULL_FACE)
    gl.enable_direct(FRAMEBUFFER_SRGB)
    zoom = 1 / np.tan(np.radians(20))
    near = scene.scale / 2000

    def draw(eye: np.ndarray) -> None:
        ahead = unit(subject.target - eye)
        right = unit(np.cross(ahead, [0, 1, 0]))
        rows = np.array([right * zoom * SIZE[1] / SIZE[0], np.cross(right, ahead) * zoom, ahead, ahead])
        camera = np.column_stack([rows, -rows @ eye - [0, 0, 2 * near, 0]])

        target.clear()
        for mesh in meshes:
            mesh.draw(camera, np.array([unit(LIGHT), unit(unit(LIGHT) - ahead)]))
        gl.finish()

    draw(subject.eyes[0])
    barrier.wait()

    start = time.perf_counter()
    frames = 0
    # Strides of five sample the whole ring, even if there is time for only a few frames.
    while frames < 3 or time.perf_counter() - start < 1.5:
        draw(subject.eyes[frames * 5 % len(subject.eyes)])
        frames += 1
    return (time.perf_counter() - start) * 1000 / frames

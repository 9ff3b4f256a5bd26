"""The scenes that are timed, each a model file and a ring of cameras."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import trimesh
from trimesh.transformations import rotation_matrix, translation_matrix

import shapes
from programs import WORK


@dataclass
class Subject:
    """A model file, and the ring of cameras that look at it."""

    name: str
    model: Path
    eyes: np.ndarray
    target: np.ndarray

    def cameras(self, laps: int) -> Path:
        """A camera file that goes round the ring some number of times."""
        ring = [{"eye": eye.tolist(), "target": self.target.tolist(), "fov": 40} for eye in self.eyes]
        path = WORK / "cameras.json"
        path.write_text(json.dumps(ring * laps))
        return path


def placed(mesh: trimesh.Trimesh, transforms: Iterable[np.ndarray]) -> trimesh.Scene:
    """A scene with an instance of the mesh for each transform."""
    scene = trimesh.Scene()
    scene.geometry["mesh"] = mesh
    for number, transform in enumerate(transforms):
        scene.graph.update(f"node{number}", matrix=transform, geometry="mesh")
    return scene


def scattered(mesh: trimesh.Trimesh, count: int, reach: float) -> trimesh.Scene:
    """Instances of the mesh at seeded places in a cube, each turned about its own axis."""
    random = np.random.default_rng(2)
    places, axes = random.uniform(-reach, reach, (2, count, 3))
    pairs = zip(places, axes, strict=True)
    return placed(mesh, (translation_matrix(place) @ rotation_matrix(2, axis) for place, axis in pairs))


def room(*, textured: bool) -> trimesh.Scene:
    """A teapot inside a box, whose walls fill the picture."""
    walls = trimesh.creation.box([9, 3, 9])
    walls.invert()
    walls.unmerge_vertices()
    if textured:
        walls = shapes.marbled(walls, 0.3)
    teapot = shapes.teapot(12).apply_translation([0, -1, 0])
    return trimesh.Scene([walls, teapot])


def grid(xs: Iterable[float], zs: np.ndarray) -> list[np.ndarray]:
    """A translation to each point of a grid on the ground."""
    return [translation_matrix([x, 0, z]) for x in xs for z in zs]


class Recipe(NamedTuple):
    """How a generated scene is made, and where its cameras go."""

    make: Callable[[], trimesh.Scene]
    ring_radius: float
    ring_height: float


CROWD_LINES = np.arange(-21, 22, 2.2)
GENERATED = {
    "teapots": Recipe(lambda: placed(shapes.teapot(10), grid([0], np.arange(-3, 3.1, 1.2))), 5.5, 0.6),
    "marble": Recipe(lambda: trimesh.Scene(shapes.marbled(shapes.teapot(10))), 2.4, 0.7),
    "rock": Recipe(lambda: trimesh.Scene(shapes.rock(70_000)), 3.2, 0.5),
    "scan": Recipe(lambda: trimesh.Scene(shapes.rock(4_300_000)), 3.2, 0.5),
    "crowd": Recipe(lambda: placed(shapes.rock(70_000), grid(CROWD_LINES, CROWD_LINES)), 19, 1.6),
    "rods": Recipe(lambda: scattered(trimesh.creation.cylinder(0.04, 2, sections=96), 150, 0.6), 3.6, 0.5),
    "room": Recipe(lambda: room(textured=True), 3.5, 0.4),
    "cell": Recipe(lambda: room(textured=False), 3.5, 0.4),
    "swarm": Recipe(lambda: scattered(shapes.rock(108).apply_scale(0.012), 20_000, 1), 3.6, 0.5),
}


def ring(radius: float, height: float) -> np.ndarray:
    """Twelve positions for the eye, round the Y axis."""
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False) + 0.2
    return np.stack([radius * np.sin(angles), np.full(12, height), radius * np.cos(angles)], axis=-1)


def find(name: str) -> Subject:
    """A generated scene, or the user's own model."""
    if name not in GENERATED:
        if not Path(name).is_file():
            raise SystemExit(f"{name} is neither a file nor one of: {', '.join(GENERATED)}")
        scene = trimesh.load_scene(name)
        centre = scene.bounds.mean(axis=0)
        return Subject(Path(name).name, Path(name), ring(1.1, 0.2) * scene.scale + centre, centre)

    recipe = GENERATED[name]
    path = WORK / f"{name}.glb"
    if not path.exists():
        path.write_bytes(recipe.make().export(file_type="glb", include_normals=True))
    return Subject(name, path, ring(recipe.ring_radius, recipe.ring_height), np.zeros(3))

"""Meshes made from Newell's patches and from noise."""

from pathlib import Path

import numpy as np
import trimesh
from PIL import Image

PATCHES = Path(__file__).parent.parent / "scene/src/demo/teapot-patches.txt"


def mesh_from_grids(points: np.ndarray) -> trimesh.Trimesh:
    """A mesh from an array of shape (grids, n, n, 3), with two triangles in each cell."""
    indices = np.arange(points.size // 3, dtype=np.int32).reshape(points.shape[:3])
    # The four corners of every cell, in order round it.
    a = indices[:, :-1, :-1]
    b = indices[:, :-1, 1:]
    c = indices[:, 1:, 1:]
    d = indices[:, 1:, :-1]
    faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    return trimesh.Trimesh(points.reshape(-1, 3), faces, process=False)


def teapot(steps: int) -> trimesh.Trimesh:
    """The teapot, about two units long, with Y up."""
    rows = [[float(word) for word in line.split(",")] for line in PATCHES.read_text().split()]
    # A row of three is a point, with Z up. A row of sixteen numbers a patch's points, from 1.
    points = np.array([row for row in rows if len(row) == 3])[:, [0, 2, 1]] * [1, 1, -1]
    patches = np.array([row for row in rows if len(row) == 16], int).reshape(-1, 4, 4)
    controls = points[patches - 1]

    t = np.linspace(0, 1, steps + 1)[:, None]
    bernstein = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    surface = np.einsum("ui,vj,pijk->puvk", bernstein, bernstein, controls)
    return mesh_from_grids((surface - [0.25, 1.5, 0]) / 3.2)


def noise(points: np.ndarray, octaves: int) -> np.ndarray:
    """Waves in seeded directions, each octave finer and fainter than the last."""
    random = np.random.default_rng(1)
    total = np.zeros(points.shape[:-1], np.float32)
    for octave in np.repeat(np.arange(octaves), 3):
        direction = (random.normal(size=3) * 2.0 ** (octave + 1)).astype(np.float32)
        total += np.sin(points @ direction + random.uniform(0, 6)) * 0.4**octave
    return total / 3


def rock(triangles: int) -> trimesh.Trimesh:
    """A cube blown up into a ball, and roughened."""
    side = np.linspace(-1, 1, round((triangles / 12) ** 0.5) + 1, dtype=np.float32)
    u, v = np.meshgrid(side, side)
    front = np.stack([u, v, np.ones_like(u)], axis=-1)
    cube = np.stack([np.roll(face, k, -1) for face in (front, -front[::-1]) for k in range(3)])
    ball = cube / np.linalg.norm(cube, axis=-1, keepdims=True)
    return mesh_from_grids(ball * (0.85 + 0.15 * noise(ball, 7))[..., None])


def marbled(mesh: trimesh.Trimesh, repeats: float = 0.5) -> trimesh.Trimesh:
    """The mesh with a 1024-texel texture projected onto it from a slant."""
    grid = np.stack([*np.indices((1024, 1024)) / 256, np.zeros((1024, 1024))], axis=-1)
    shade = np.sin(noise(grid, 7) * 9)[..., None] * [70, 60, 50] + [170, 150, 130]
    material = trimesh.visual.material.PBRMaterial(baseColorTexture=Image.fromarray(shade.astype(np.uint8)))
    uv = mesh.vertices @ np.array([[0.8, -0.3], [0.1, 0.9], [0.6, 0.3]]) * repeats
    mesh.visual = trimesh.visual.TextureVisuals(uv=uv, material=material)
    return mesh

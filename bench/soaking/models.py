"""Writes model files that no farm has seen before."""

import math
import random
from pathlib import Path


def triangle(rng: random.Random, x: float, y: float) -> str:
    """A random triangle of about unit size, as lines of an OBJ file."""
    corners = [(x + rng.random(), y + rng.random(), rng.random()) for _ in range(3)]
    vertices = "".join(f"v {a:.4f} {b:.4f} {c:.4f}\n" for a, b, c in corners)
    return f"{vertices}f -3 -2 -1\n"


def write_small_models(folder: Path, count: int, rng: random.Random) -> None:
    """Fills a folder with models of a few triangles each."""
    folder.mkdir(exist_ok=True)
    for number in range(count):
        (folder / f"{number}.obj").write_text("".join(triangle(rng, 0, 0) for _ in range(8)))


def write_mosaic(path: Path, count: int, rng: random.Random) -> None:
    """Writes a grid of triangles. Each has a material of its own, and so becomes a chunk of its own."""
    library = path.with_suffix(".mtl")
    colours = [" ".join(f"{rng.random():.3f}" for _ in "rgb") for _ in range(count)]
    library.write_text("".join(f"newmtl m{number}\nKd {colour}\n" for number, colour in enumerate(colours)))

    side = math.isqrt(count)
    faces = [f"usemtl m{number}\n{triangle(rng, *divmod(number, side))}" for number in range(count)]
    path.write_text(f"mtllib {library.name}\n{''.join(faces)}")

"""Makes the README's animation: `first-flight`, flown and filmed as `quadloop video` does.

Run as `python -m tools.animation`. It needs OpenGL.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import imageio_ffmpeg
from PIL import Image

import sim
from sim.gl.footage import FRAME_RATE
from tools.pages import DOCS

ANIMATION = DOCS / "images/first-flight.webp"
SIZE = 576, 324
SHOWN = slice(25, 91)
"""The frames from 4 s to 14.5 s, between the climb and the landing."""
SPEED = 2
"""Seconds of flight in a second of animation."""
FRAME_MS = 80
QUALITY = 33
"""With the size and the frames shown, this keeps the file under 1.5 MB."""


def main() -> None:
    with tempfile.TemporaryDirectory() as run:
        summary = sim.run("first-flight", run, record=True)
        if not summary.passed:
            raise SystemExit(f"The flight failed: {summary.outcome}. {summary.reason}")
        write(sim.film(run, speed=SPEED * FRAME_RATE * FRAME_MS / 1000))


def write(video: Path) -> None:
    first, *others = list(_frames(video))[SHOWN]
    first.save(ANIMATION, append_images=others, duration=FRAME_MS, quality=QUALITY, method=6)
    print(f"{ANIMATION}: {ANIMATION.stat().st_size // 1000} kB")


def _frames(video: Path) -> Iterator[Image.Image]:
    reader = imageio_ffmpeg.read_frames(str(video))
    size = next(reader)["size"]
    for pixels in reader:
        yield Image.frombytes("RGB", size, pixels).resize(SIZE, Image.Resampling.BOX)


if __name__ == "__main__":
    main()

"""Pictures into an H.264 video, by the ffmpeg that comes with imageio-ffmpeg."""

import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from autonomy.arrays import Bytes
from sim.errors import InputError
from sim.formats.writing import DRAFT_PREFIX, writing

# 4:2:0 in BT.709, with the index at the front: what browsers and phones play.
_ENCODING = (
    "-vf scale=out_color_matrix=bt709 -pix_fmt yuv420p -colorspace bt709 -color_primaries bt709 "
    "-color_trc bt709 -c:v libx264 -preset fast -crf 21 -movflags +faststart"
)


def write_mp4(path: Path, pictures: Iterable[Bytes], size: tuple[int, int], rate_hz: int) -> None:
    """Write RGB `pictures` of the even `size` (width, height). `path` changes only at the end."""
    if path.suffix.lower() != ".mp4":
        raise InputError(f"{path}: the video is an MP4, so end its name in .mp4")
    with writing(path, "file with --out"):
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; make it, or name another")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device; name a file with --out")
        with tempfile.TemporaryDirectory(prefix=f"{DRAFT_PREFIX}-", dir=path.parent) as drafts:
            draft = Path(drafts).absolute() / "video.mp4"
            if trouble := _encode(draft, pictures, size, rate_hz):
                raise InputError(
                    f"{path}: ffmpeg could not write it ({trouble}); is the disk full?"
                )
            draft.replace(path)


def _encode(path: Path, pictures: Iterable[Bytes], size: tuple[int, int], rate_hz: int) -> str:
    """Returns what went wrong, if anything did. imageio-ffmpeg's own writer would not say."""
    source = f"-v error -f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {rate_hz} -i -"
    with tempfile.TemporaryFile() as log:
        try:
            import imageio_ffmpeg

            command = [imageio_ffmpeg.get_ffmpeg_exe(), *source.split(), *_ENCODING.split(), path]
            # In a session of its own, so that Ctrl-C stops us and not it.
            ffmpeg = subprocess.Popen(
                command, stdin=subprocess.PIPE, stderr=log, start_new_session=True
            )
        except (RuntimeError, OSError) as error:
            raise InputError(
                f"cannot start ffmpeg ({error}). Install it, and name it in IMAGEIO_FFMPEG_EXE."
            ) from None
        assert ffmpeg.stdin
        with suppress(BrokenPipeError), ffmpeg:
            for picture in pictures:
                ffmpeg.stdin.write(picture.tobytes())
        log.seek(0)
        complaint = log.readline().decode(errors="replace").strip()
    return (complaint or f"status {ffmpeg.returncode}") if ffmpeg.wait() else ""

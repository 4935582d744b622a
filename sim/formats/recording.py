"""`sensors.mcap`: every message that the stack received, in the order that it received them."""

import logging
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Self

import zstandard
from mcap import records
from mcap.exceptions import McapError
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader
from mcap.writer import MCAP0_MAGIC, Writer

from autonomy.calibration import Calibration
from autonomy.messages import NS_PER_S, Message
from sim.errors import InputError
from sim.formats import wire
from sim.formats.output_folder import OTHER_FOLDER
from sim.formats.text import quoted, unreadable
from sim.formats.tum import read_tum
from sim.formats.versions import check_version
from sim.formats.writing import unwritable, writing
from sim.log import Delivery, Recording

FORMAT_VERSION = 1
RECORDING_FILE = "sensors.mcap"
TRUTH_FILE = "truth.tum"

_CHUNK_BYTES = 32 * 1024
"""Messages are compressed in chunks of this size. A killed run loses the last one, which is about
a second of an IMU and motion capture."""
_MAX_RECORD_BYTES = 256 * 1024 * 1024
_OPENING = "quadloop-recording"
_CLOSING = "quadloop-recording-end"
_BAD_BYTES = (McapError, zstandard.ZstdError, struct.error, ValueError, KeyError, OverflowError)
"""What reading raises where a file is cut off or damaged."""

_logger = logging.getLogger(__name__)


class Recorder:
    """Streams messages to a file. Use it as a context manager.

    A full disk raises `InputError`, and leaves a file that is cut off.
    """

    def __init__(self, path: Path | str, calibration: Calibration) -> None:
        self._path = Path(path)
        self._schemas: dict[type[Message], int] = {}
        self._channels: dict[tuple[str, type[Message]], int] = {}
        self._count = 0
        self._last_arrival_ns = 0
        text = calibration.model_dump_json()
        opening = {"format_version": str(FORMAT_VERSION), "calibration": text}
        with writing(path, OTHER_FOLDER):
            self._file = self._path.open("wb")
        try:
            self._writer = Writer(self._file, chunk_size=_CHUNK_BYTES)
            self._writer.start(profile="", library="quadloop")
            self._writer.add_metadata(_OPENING, opening | {"calibration_crc32": _checksum(text)})
            self._file.flush()
        except OSError as error:
            raise self._given_up(error) from error

    def write(self, arrival_ns: int, message: Message) -> None:
        try:
            self._writer.add_message(
                self._channel(message),
                log_time=int(arrival_ns),
                publish_time=max(int(message.stamp_ns), 0),
                sequence=self._count % 2**32,
                data=wire.encode(message),
            )
        except OSError as error:
            raise self._given_up(error) from error
        self._count += 1
        self._last_arrival_ns = int(arrival_ns)

    def close(self, last_ns: int) -> None:
        """Finish the file, noting when the run's clock stopped. Later calls do nothing."""
        if not self._file.closed:
            with writing(self._path, OTHER_FOLDER), self._file:
                self._writer.add_metadata(_CLOSING, {"last_ns": str(int(last_ns))})
                self._writer.finish()  # type: ignore[no-untyped-call]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close(self._last_arrival_ns)

    def _given_up(self, error: OSError) -> InputError:
        """The file gets no ending: should space come free, one would make it pass for whole."""
        with suppress(OSError):
            self._file.close()
        return unwritable(self._path, error, OTHER_FOLDER)

    def _channel(self, message: Message) -> int:
        kind = type(message)
        if kind not in self._schemas:
            self._schemas[kind] = self._writer.register_schema(
                wire.schema_name(kind), wire.SCHEMA_ENCODING, wire.schema_text(kind).encode()
            )
        if (message.sensor, kind) not in self._channels:
            self._channels[message.sensor, kind] = self._writer.register_channel(
                f"/{message.sensor}", wire.MESSAGE_ENCODING, self._schemas[kind]
            )
        return self._channels[message.sensor, kind]


def is_recording(path: Path) -> bool:
    """Whether a file is meant as one, by its name or its first bytes."""
    with _opened(path) as file:
        return path.suffix.lower() == ".mcap" or file.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC


def is_foreign(path: Path) -> bool:
    """Whether it is an MCAP file that another program wrote."""
    with _opened(path) as file, suppress(*_BAD_BYTES):
        header = next(_records(file))
        return isinstance(header, records.Header) and header.profile.startswith("ros")
    return False


def read_recording(run_folder: Path | str) -> Recording:
    """A run flown with `--record`, given its folder or its `sensors.mcap`.

    A file that was cut off gives its messages as far as they go, and logs a warning.
    """
    path = _find(Path(run_folder))
    calibration = _read_calibration(path)
    deliveries = _Deliveries(path, _is_whole(path))
    last_ns = _read_last_ns(path) if deliveries.whole else _last_arrival_ns(deliveries)
    truth_path = path.with_name(TRUTH_FILE)
    truth = read_tum(truth_path) if truth_path.exists() else None
    return Recording(calibration, deliveries, first_ns=0, last_ns=last_ns, truth=truth or None)


@dataclass(frozen=True)
class _Deliveries:
    """The file's messages in the order written. Each iteration starts afresh."""

    path: Path
    whole: bool

    def __iter__(self) -> Iterator[Delivery]:
        kinds: dict[int, type[Message]] = {}
        channels: dict[int, tuple[type[Message], str]] = {}
        count = 0
        with _opened(self.path) as file, suppress(*(() if self.whole else _BAD_BYTES)):
            for record in _records(file):
                if isinstance(record, records.Message):
                    if record.sequence != count % 2**32:
                        raise ValueError("messages are missing")
                    count += 1
                    message = wire.decode(*channels[record.channel_id], record.data)
                    yield Delivery(record.log_time, message)
                elif isinstance(record, records.Schema):
                    kinds[record.id] = _kind(self.path, record.name)
                elif isinstance(record, records.Channel):
                    channels[record.id] = (kinds[record.schema_id], record.topic[1:])
                elif isinstance(record, records.Statistics):
                    if record.message_count != count:
                        raise ValueError("messages are missing")
                    return


def _find(path: Path) -> Path:
    if not path.is_dir():
        return path
    if not (path / RECORDING_FILE).exists():
        raise InputError(
            f"{path}: holds no {RECORDING_FILE}. Fly the scenario again with --record to replay it."
        )
    return path / RECORDING_FILE


def _read_calibration(path: Path) -> Calibration:
    with _opened(path) as file:
        opening = None
        if file.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC:
            file.seek(0)
            found = _records(file)
            _header, opening = next(found), next(found)
        if not isinstance(opening, records.Metadata) or opening.name != _OPENING:
            raise InputError(f"{path}: is not a quadloop recording. Make one with `run --record`.")
        check_version(path, int(opening.metadata["format_version"]), FORMAT_VERSION)
        text = opening.metadata["calibration"]
        if _checksum(text) != opening.metadata["calibration_crc32"]:
            raise _damaged(path)
        return Calibration.model_validate_json(text)


def _checksum(text: str) -> str:
    # MCAP's own checksums cover chunks, but not metadata.
    return f"{zlib.crc32(text.encode()):08x}"


def _is_whole(path: Path) -> bool:
    with _opened(path) as file:
        file.seek(-len(MCAP0_MAGIC), os.SEEK_END)
        return file.read() == MCAP0_MAGIC


def _read_last_ns(path: Path) -> int:
    with _opened(path) as file:
        reader = SeekingReader(file, record_size_limit=_MAX_RECORD_BYTES)
        metadata = {record.name: record.metadata for record in reader.iter_metadata()}
        return int(metadata[_CLOSING]["last_ns"])


def _last_arrival_ns(deliveries: _Deliveries) -> int:
    last_ns = max((delivery.arrival_ns for delivery in deliveries), default=None)
    if last_ns is None:
        raise InputError(f"{deliveries.path}: is cut off before its first message. Record again.")
    _logger.warning(
        "%s is cut off: it holds the first %.2f s.", deliveries.path, last_ns / NS_PER_S
    )
    return last_ns


def _kind(path: Path, schema_name: str) -> type[Message]:
    if schema_name not in wire.KINDS:
        raise InputError(
            f"{path}: holds messages of the unknown type {quoted(schema_name)}. Upgrade quadloop."
        )
    return wire.KINDS[schema_name]


def _records(file: BinaryIO) -> Iterator[records.McapRecord]:
    return StreamReader(file, validate_crcs=True, record_size_limit=_MAX_RECORD_BYTES).records


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise unreadable(path, error) from None
    except (*_BAD_BYTES, MemoryError):
        raise _damaged(path) from None


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: is damaged. Copy it afresh, or record the run again.")

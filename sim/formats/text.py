"""Reading a user's text file, however their editor saved it."""

import codecs
from pathlib import Path

from sim.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int, any_code_page: bool = False) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with every line ending as a line feed.

    `any_code_page` is for a format in which only ASCII matters. Other bytes are read as Latin-1.
    """
    return decoded(read_bytes(path, max_bytes), path, any_code_page)


def decoded(raw: bytes, path: Path, any_code_page: bool = False) -> str:
    text = _decode(raw, path, any_code_page)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > max_bytes
            raw = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if too_large or len(raw) > max_bytes:
        raise InputError(
            f"{path}: is larger than the limit of {max_bytes / 1e6:g} MB. Is it the right file?"
        )
    return raw


def unreadable(path: Path, error: OSError) -> InputError:
    """The message for a file that would not open."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: there is no such file. Check the path.")
    if isinstance(error, IsADirectoryError):
        return InputError(f"{path}: is a folder, where a file is needed.")
    return InputError(f"{path}: cannot be read: {error.strerror}.")


def quoted(text: str, length: int = 40) -> str:
    """A user's text as a message quotes it: short, with invisible characters spelled out."""
    return repr(text if len(text) <= length else text[:length] + "…")


def inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _decode(raw: bytes, path: Path, any_code_page: bool) -> str:
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if any_code_page and b"\0" not in raw:
            return raw.decode("latin-1")
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{raw[error.start]:02x} is not {encoding.upper()} text. "
            "Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: holds binary data, where text is needed. Is it the right file?")
    return text


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte beside a first character that is ASCII.
    if len(raw) >= 2 and (raw[0] == 0) != (raw[1] == 0):
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"

"""From a file's bytes to its text, however an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
import logging
import os

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError, printable
from drgne_ros.scenario.faults import FilePath, LineError, in_file, line_at

_MARKS = (  # UTF-32 comes first, since its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ZEROS = {  # which bytes of a run of ASCII characters are zero
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # zip (xlsx, ods), xls, gzip
_CONTROLS = [chr(code) for code in range(1, 32) if chr(code) not in "\t\n\r"]


def read_text(path: FilePath, most_bytes: int = limits.CHARACTERS) -> str:
    """Return a file's text, with no byte-order mark and with every line ended by a line feed."""
    with in_file(path):
        content = _read_bytes(path, most_bytes)
        if content.startswith(_ARCHIVES):
            raise GameError("this is a binary file, a workbook or an archive, not text; save it as plain text")
        marked = _marked_encoding(content)
        try:
            text = _tidy(content.decode(marked or "utf-8"))
        except UnicodeDecodeError as error:
            if marked:
                raise _undecodable(content, marked, error) from None
            return _from_code_page(content, path, _line_of_byte(content, "utf-8", error.start))
        _require_text(text)
        return text


def _read_bytes(path: FilePath, most: int) -> bytes:
    pieces = []
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe, whose size shows only in reading
            done = 0
            while max(size, done) <= most and (piece := file.read(max(size - done, 2**18))):
                pieces.append(piece)
                done += len(piece)
    except FileNotFoundError:
        raise GameError("there is no such file") from None
    except IsADirectoryError:
        raise GameError("this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise GameError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if max(size, done) > most:
        raise GameError(f"the file is too large; the limit is {most / 2**20:g} MiB")
    return b"".join(pieces)


def _marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or else the pattern of zero bytes, gives away."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    first, second, third, fourth = (
        4 * column.count(0) > len(column) for column in (content[start:4096:4] for start in range(4))
    )
    return _ZEROS.get((first, second, third, fourth))


def _from_code_page(content: bytes, path: FilePath, line: int) -> str:
    _require_text(_tidy(content.decode("latin-1")))
    try:
        text = _tidy(content.decode("cp1252"))
    except UnicodeDecodeError as error:
        raise _undecodable(content, "cp1252", error) from None
    logging.getLogger("drgne").warning(
        "%s:%d: not UTF-8, so read as Windows-1252; if a name looks wrong, save the file as UTF-8",
        printable(os.fspath(path)),
        line,
    )
    return text


def _undecodable(content: bytes, encoding: str, error: UnicodeDecodeError) -> LineError:
    tried = "UTF-8 or Windows-1252" if encoding == "cp1252" else encoding.upper()
    cause = f"byte 0x{content[error.start]:02x} is not valid {tried}; save the file as UTF-8 text"
    return LineError(cause, _line_of_byte(content, encoding, error.start))


def _line_of_byte(content: bytes, encoding: str, position: int) -> int:
    return _tidy(content[:position].decode(encoding, "replace")).count("\n") + 1


def _tidy(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\n\ufeff", "\n")  # left by joining files


def _require_text(text: str) -> None:
    if "\0" in text:
        raise GameError("this is a binary file, not text")
    if found := [at for at in map(text.find, _CONTROLS) if at >= 0]:  # several times faster than one pattern
        at = min(found)
        raise LineError(f"the control character {text[at]!r} does not belong in text", line_at(text, at))
    if not text or text.isspace():
        raise GameError("the file is empty")

"""Typed records as bytes. A codec is built once from a type's annotations, and decodes any bytes safely.

It knows bool, int, float, str, `Array`, `Indices`, dataclasses, tuples, and unions of dataclasses or of anything
with None. Nothing that is received is evaluated, and no stated length is believed before it has been checked.
"""

from __future__ import annotations

import dataclasses
import math
import struct
import types
import typing
from collections.abc import Callable
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from drgne_ros.game.values import Array, Indices

T = TypeVar("T")
_DOUBLE = struct.Struct("<d")
_LONGEST_NUMBER = 70  # bits: ten bytes of seven, which hold any 64-bit integer with its sign
_MOST_INDICES = 2**24  # in one message once their runs are spelt out: 128 MiB, and more than any epoch needs
_MOST_AXES = 3


class Malformed(ValueError):
    """Bytes that are not what they should be."""


class _Source:
    """Bytes, and how far they have been read."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at, self.indices = data, 0, 0

    def take(self, count: int) -> bytes:
        start, self.at = self.at, self.at + count
        if self.at > len(self.data):
            raise Malformed("it ends too soon")
        return self.data[start : self.at]

    def count(self) -> int:
        """Read a number that is not negative, seven bits at a time."""
        number = 0
        for shift in range(0, _LONGEST_NUMBER, 7):
            (byte,) = self.take(1)
            number |= (byte & 127) << shift
            if byte < 128:
                return number
        raise Malformed("a number is too long")

    def integer(self) -> int:
        half, negative = divmod(self.count(), 2)
        if half >= 2**64:
            raise Malformed("a number is too large")
        return ~half if negative else half


class _Coder(NamedTuple):
    write: Callable[[bytearray, Any], None]
    read: Callable[[_Source], Any]


class Codec(Generic[T]):
    """Packs the values of one type."""

    def __init__(self, kind: Any) -> None:
        self._coder = _coder(kind)

    def encode(self, value: T) -> bytes:
        """Return a value's bytes."""
        out = bytearray()
        self._coder.write(out, value)
        return bytes(out)

    def decode(self, data: bytes) -> T:
        """Undo `encode`, or raise `Malformed`. Arrays of floats are read-only."""
        source = _Source(data)
        value: T = self._coder.read(source)
        if source.at != len(data):
            raise Malformed("it goes on after its end")
        return value


def _write_count(out: bytearray, number: int) -> None:
    while number > 127:
        out.append(number & 127 | 128)
        number >>= 7
    out.append(number)


def _write_integer(out: bytearray, number: int) -> None:
    number = int(number)
    _write_count(out, 2 * number if number >= 0 else 2 * ~number + 1)


def _read_float(source: _Source) -> float:
    number: float = _DOUBLE.unpack(source.take(8))[0]
    if math.isnan(number):
        raise Malformed("it holds a NaN")
    return number


def _write_text(out: bytearray, text: str) -> None:
    data = text.encode(errors="surrogatepass")
    _write_count(out, len(data))
    out += data


def _read_text(source: _Source) -> str:
    try:
        return source.take(source.count()).decode(errors="surrogatepass")
    except UnicodeDecodeError:
        raise Malformed("a text is not UTF-8") from None


def _write_array(out: bytearray, array: Array) -> None:
    array = np.asarray(array, dtype="<f8")
    for count in (array.ndim, *array.shape):
        _write_count(out, count)
    out += array.tobytes()


def _read_array(source: _Source) -> Array:
    axes = source.count()
    shape = [source.count() for _ in range(min(axes, _MOST_AXES))]
    if not 0 < axes <= _MOST_AXES or math.prod(filter(None, shape)) > 2**40:
        raise Malformed("an array has an impossible shape")
    array = np.frombuffer(source.take(8 * math.prod(shape)), dtype="<f8")
    if np.isnan(array).any():
        raise Malformed("it holds a NaN")
    return array.reshape(shape)


def _write_indices(out: bytearray, indices: Indices) -> None:
    """Write runs of equal steps: channels mostly come in ranges, so that an epoch costs few bytes."""
    steps = np.diff(indices, prepend=0)
    starts = np.flatnonzero(np.diff(steps, prepend=steps[:1] + 1))
    _write_count(out, len(starts))
    for step, length in zip(steps[starts].tolist(), np.diff(starts, append=len(steps)).tolist(), strict=True):
        _write_integer(out, step)
        _write_count(out, length)


def _read_indices(source: _Source) -> Indices:
    runs = [(source.integer(), source.count()) for _ in range(source.count())]
    source.indices += sum(length for _, length in runs)
    if source.indices > _MOST_INDICES or any(abs(step) >= 2**38 for step, _ in runs):
        raise Malformed("it holds too many indices, or too large ones")
    steps, lengths = np.array(runs, dtype=np.int64).reshape(-1, 2).T
    return np.cumsum(np.repeat(steps, lengths))


def _record(kind: Any) -> _Coder:
    hints = typing.get_type_hints(kind)
    fields = [(field.name, _coder(hints[field.name])) for field in dataclasses.fields(kind) if field.init]

    def write(out: bytearray, record: Any) -> None:
        for name, coder in fields:
            coder.write(out, getattr(record, name))

    return _Coder(write, lambda source: kind(*[coder.read(source) for _, coder in fields]))


def _sequence(entry: _Coder) -> _Coder:
    def write(out: bytearray, entries: tuple[Any, ...]) -> None:
        _write_count(out, len(entries))
        for value in entries:
            entry.write(out, value)

    def read(source: _Source) -> tuple[Any, ...]:
        count = source.count()
        if count > len(source.data) - source.at:
            raise Malformed("it ends too soon")
        return tuple([entry.read(source) for _ in range(count)])

    return _Coder(write, read)


def _fixed(entries: list[_Coder]) -> _Coder:
    def write(out: bytearray, values: tuple[Any, ...]) -> None:
        for entry, value in zip(entries, values, strict=True):
            entry.write(out, value)

    return _Coder(write, lambda source: tuple([entry.read(source) for entry in entries]))


def _union(kinds: tuple[Any, ...]) -> _Coder:
    """A tag tells the kinds apart. At most one of them is neither a record nor None."""
    kinds = tuple(sorted(kinds, key=repr))  # Python may hand back an equal union in another order
    coders = [_coder(kind) for kind in kinds]
    tags = {kind: tag for tag, kind in enumerate(kinds) if kind is type(None) or dataclasses.is_dataclass(kind)}
    others = [tag for tag, kind in enumerate(kinds) if kind not in tags]
    if len(others) > 1:
        raise TypeError(f"the kinds of {kinds} cannot be told apart")

    def write(out: bytearray, value: Any) -> None:
        tag = tags[type(value)] if type(value) in tags else others[0]
        out.append(tag)
        coders[tag].write(out, value)

    def read(source: _Source) -> Any:
        (tag,) = source.take(1)
        if tag >= len(coders):
            raise Malformed("it holds an unknown kind of record")
        return coders[tag].read(source)

    return _Coder(write, read)


_PLAIN: dict[Any, _Coder] = {
    type(None): _Coder(lambda out, value: None, lambda source: None),
    bool: _Coder(lambda out, value: out.append(bool(value)), lambda source: source.take(1) != b"\0"),
    int: _Coder(_write_integer, _Source.integer),
    float: _Coder(lambda out, value: out.extend(_DOUBLE.pack(value)), _read_float),
    str: _Coder(_write_text, _read_text),
    Array: _Coder(_write_array, _read_array),
    Indices: _Coder(_write_indices, _read_indices),
}


@cache
def _coder(kind: Any) -> _Coder:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind in _PLAIN:
        return _PLAIN[kind]
    if dataclasses.is_dataclass(kind):
        return _record(kind)
    if origin in (typing.Union, types.UnionType):
        return _union(arguments)
    if origin is tuple:
        return _sequence(_coder(arguments[0])) if arguments[-1] is ... else _fixed(list(map(_coder, arguments)))
    raise TypeError(f"{kind} cannot be sent")

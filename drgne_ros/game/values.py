"""Turn what users type (numbers, quoted numbers, lists, mappings) into checked values."""

from __future__ import annotations

import array
import difflib
import math
import numbers
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from drgne_ros.game.errors import GameError, counted, inside

Array = NDArray[Any]  # of floats, or of flags where a name says so
if TYPE_CHECKING:  # NumPy's stubs lose track of integer types
    Indices = NDArray[Any]
else:  # differs from `Array`, for code that reads a record's annotations
    Indices = NDArray[np.int64]

LARGEST = 1e100  # squares and products of inputs must not overflow
NO_BOUND = 1e20  # solver files write a missing bound as this, or as a larger number such as 1e30
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[-+]?\d{1,3}(_\d{3})+(\.\d*)?", re.ASCII)
_INFINITY = re.compile(r"[-+]?\.?(inf|infinity|∞)", re.IGNORECASE)
_NAN = re.compile(r"[-+]?\.?nan", re.IGNORECASE)
_HALF_CHARACTER = re.compile(r"[\ud800-\udfff]")
_DIGITS = re.compile(r"[-+.0-9eE]*")
_COMMA = re.compile(r"[-+\N{MINUS SIGN}]?[\d.]*\d,\d[\d.,]*([eE][-+]?\d+)?")


def describe(value: object) -> str:
    """Return a short description of a value for an error message."""
    if value is None:
        return "nothing"
    if isinstance(value, Mapping):
        return "a mapping"
    return "a list" if is_list(value) else repr(value.item() if isinstance(value, np.generic) else value)[:60]


def is_list(value: object) -> bool:
    """Tell a sequence of values from a single one. An `array` is what a ROS message holds."""
    return isinstance(value, (list, tuple, range, array.array)) or (isinstance(value, np.ndarray) and value.ndim > 0)


def number(value: Any, *, infinite: bool = False) -> float:
    """Return a real number; text such as `1e-6` or `inf` counts."""
    if isinstance(value, str):
        result = _parse(value)
    elif isinstance(value, np.ndarray) and value.ndim == 0:
        return number(value.item(), infinite=infinite)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            raise GameError(f"numbers are limited to {LARGEST:g} in size") from None
    else:
        raise GameError(f"expected a number, found {describe(value)}")
    if math.isnan(result):
        raise GameError("NaN is not allowed")
    if math.isinf(result):
        if not infinite:
            raise GameError("must be finite")
    elif abs(result) > LARGEST:
        raise GameError(f"numbers are limited to {LARGEST:g} in size; write inf for no bound")
    return result


def spelt_number(text: str) -> float | None:
    """Return the number that text spells, infinite and NaN included, or None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if _NUMBER.fullmatch(text):
        return float(text)
    if _INFINITY.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    return math.nan if _NAN.fullmatch(text) else None


def has_comma(text: str) -> bool:
    """Tell whether text looks like a number with a decimal comma or a thousands comma."""
    return _COMMA.fullmatch(text.strip()) is not None


def _parse(text: str) -> float:
    result = spelt_number(text)
    if result is not None:
        if math.isinf(result) and any(map(str.isdigit, text)):
            raise GameError(f"numbers are limited to {LARGEST:g} in size; write inf for no bound")
        return result
    if has_comma(text):
        raise GameError(f"{describe(text)} is ambiguous: write a decimal point, not a comma, and no thousands mark")
    words = text[:200].replace(";", " ").replace(",", " ").split()
    several = len(words) > 1 and all(spelt_number(word) is not None for word in words)
    hint = "; write a list as [1, 2.5], and a number with no thousands mark" if several else ""
    raise GameError(f"expected a number, found {describe(text)}{hint}")


def _at_once(entries: Sequence[Any]) -> Array | None:
    """Return ordinary finite numbers in one step, or None if any entry needs a closer look."""
    try:
        if isinstance(entries[0], str):
            ordinary = _DIGITS.fullmatch("".join(entries)) is not None
        else:
            ordinary = {float, int}.issuperset(map(type, entries))
        if not ordinary:
            return None
        floats = list(map(float, entries))
    except (IndexError, TypeError, ValueError, OverflowError):
        return None
    return np.array(floats) if sum(map(abs, floats)) <= LARGEST else None


def _is_ordinary(entries: Array, infinite: bool = False) -> bool:
    """Tell whether `number` would take every entry of an array as it is."""
    if entries.dtype.kind not in "fiu" or isinstance(entries, np.ma.MaskedArray):
        return False
    finite = entries[~np.isinf(entries)] if infinite else entries
    return float(finite.min(initial=0)) >= -LARGEST and float(finite.max(initial=0)) <= LARGEST


def positive(value: Any) -> float:
    """Return a finite number above zero."""
    result = number(value)
    if result <= 0:
        raise GameError(f"must be above 0, found {result:g}")
    return result


def whole(value: Any, least: int = 1) -> int:
    """Return a whole number of at least `least`; `2.0` and `1e4` count."""
    result = number(value)
    if result != int(result) or result < least:
        raise GameError(f"expected a whole number of at least {least}, found {result:g}")
    return int(result)


def text(value: Any) -> str:
    """Return a name. Whole numbers count, as in `name: 7`."""
    if isinstance(value, bool) or not isinstance(value, (str, numbers.Integral)):
        raise GameError(f"expected a name, found {describe(value)}")
    if not str(value).strip():
        raise GameError("a name cannot be empty")
    if _HALF_CHARACTER.search(str(value)):
        raise GameError(f"{describe(value)} holds half of a surrogate pair, which is not a character")
    return str(value)


def vector(value: Any, size: int | None = None, *, infinite: bool = False) -> Array:
    """Return a vector of `size` entries; a single number stands for all of them."""
    if not is_list(value):
        return np.full(1 if size is None else size, number(value, infinite=infinite))
    if isinstance(value, np.ndarray) and value.ndim == 1 and _is_ordinary(value, infinite):
        result = np.array(value, dtype=float)
    else:
        entries = value.tolist() if isinstance(value, np.ndarray) else value
        ordinary = _at_once(entries)
        result = _one_by_one(entries, infinite) if ordinary is None else ordinary
    if size is not None and len(result) != size:
        raise GameError(f"wrong shape: expected {counted(size, 'number')}, found {len(result)}")
    return result


def _one_by_one(entries: Sequence[Any], infinite: bool) -> Array:
    result = np.empty(len(entries))
    index = 0
    try:
        for index, entry in enumerate(entries):
            result[index] = number(entry, infinite=infinite)
    except GameError as error:
        error.path = (index, *error.path)
        raise
    return result


def table(value: Any) -> Array:
    """Return rows of numbers, all of one length, as a two-dimensional array. It may be `value` itself."""
    if isinstance(value, np.ndarray):
        value = np.asarray(value) if isinstance(value, np.matrix) else value
        if value.ndim == 2 and _is_ordinary(value):
            return np.asarray(value, dtype=float)
        value = value.tolist()
    if all(type(row) is list for row in value) and len(set(map(len, value))) == 1:
        flat = _at_once([entry for row in value for entry in row])
        if flat is not None:
            return flat.reshape(len(value), -1)
    rows: list[Array] = []
    try:
        for row in value:
            if not is_list(row):
                raise GameError(f"expected a row of numbers, found {describe(row)}")
            rows.append(vector(row, len(rows[0]) if rows else None))
    except GameError as error:
        error.path = (len(rows), *error.path)
        raise
    return np.array(rows)


def bounds(lower: Any, upper: Any, size: int) -> tuple[Array, Array]:
    """Return the fields `lower` and `upper`; one that is left out, or is `NO_BOUND` or further out, is infinite."""
    with inside("lower"):
        low = vector(-math.inf if lower is None else lower, size, infinite=True)
        if low.max(initial=0) == math.inf:
            raise GameError("a lower bound cannot be +inf")
    with inside("upper"):
        high = vector(math.inf if upper is None else upper, size, infinite=True)
        if high.min(initial=0) == -math.inf:
            raise GameError("an upper bound cannot be -inf")
    if (low > high).any():
        at = int(np.argmax(low > high))
        raise GameError(f"{low[at]:g} is above the upper bound {high[at]:g}", "lower", at)
    no_lower, no_upper = (low <= -NO_BOUND) & (high > -NO_BOUND), (high >= NO_BOUND) & (low < NO_BOUND)
    low[no_lower], high[no_upper] = -math.inf, math.inf  # a range that lies wholly out there is meant as it stands
    return low, high


def mapping(value: Any, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """Return a mapping whose keys are all `known`, without its empty entries."""
    if not isinstance(value, Mapping):
        raise GameError(f"expected a mapping of {', '.join(known)}; found {describe(value)}")
    for key in value:
        if key not in known:
            raise GameError(f"unknown key{suggestion(str(key), known)}", str(key))
    for key in required:
        if value.get(key) is None:
            raise GameError("is missing", key)
    return {key: entry for key, entry in value.items() if entry is not None}


def choice(value: Any, options: Collection[str]) -> str:
    """Return one of `options`, in any letter case."""
    word = value.strip().lower() if isinstance(value, str) else None
    if word is None or word not in options:
        raise GameError(f"expected one of {', '.join(options)}; found {describe(value)}")
    return word


def lookalike(word: str, known: Collection[str]) -> str | None:
    """Return the known word that differs only in how its accents or spaces are encoded, if there is just one."""
    alike = [other for other in known if _appearance(other) == _appearance(word)]
    return alike[0] if len(alike) == 1 else None


def _appearance(word: str) -> str:
    return " ".join(unicodedata.normalize("NFC", word).split())


def suggestion(word: str, known: Collection[str]) -> str:
    """Return the end of a message about a misspelt word."""
    if alike := lookalike(word, known):
        return f"; {alike!r} differs only in its spaces or in how its accents are encoded, so copy that"
    close = difflib.get_close_matches(word, known, n=1) or difflib.get_close_matches(word.lower(), known, n=1)
    if close:
        return f"; did you mean {close[0]!r}?"
    return f"; expected one of {', '.join(known)}" if len(known) <= 24 else ""

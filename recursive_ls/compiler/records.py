"""The fixed-size records that kernels work on. A class states a layout and names it.

    class Arc(Record):
        time_ns: int
        position_m: Annotated[Floats, 3]

`Arc.dtype` is then a NumPy record type with C alignment. The class has no instances: `allocate`
gives one element of a structured array, which kernels take by reference and mypy checks as an Arc.
"""

import inspect
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Protocol,
    SupportsIndex,
    TypeAlias,
    TypeVar,
    cast,
    get_args,
    get_origin,
)

import numpy as np
from numpy.typing import NDArray

# A plain `int`, `float` or `bool` is an int64, a float64 or one byte.
Int16: TypeAlias = Annotated[int, np.int16]
Int32: TypeAlias = Annotated[int, np.int32]
UInt8: TypeAlias = Annotated[int, np.uint8]
UInt16: TypeAlias = Annotated[int, np.uint16]
UInt32: TypeAlias = Annotated[int, np.uint32]

# As a field, an array is annotated with its shape.
Floats: TypeAlias = NDArray[np.float64]
Float32s: TypeAlias = NDArray[np.float32]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Int32s: TypeAlias = NDArray[np.int32]
UInt32s: TypeAlias = NDArray[np.uint32]
Int8s: TypeAlias = NDArray[np.int8]
Bytes: TypeAlias = NDArray[np.uint8]
Table: TypeAlias = NDArray[np.void]
"""A structured array as ground code uses it: by columns. To a kernel it is `Records`."""

CACHE_LINE_BYTES = 64
_PLAIN = {int: np.int64, float: np.float64, bool: np.bool_}


class Record:
    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls, on_cache_lines: bool = False) -> None:
        """With `on_cache_lines`, large fields start on one: a load across two costs double."""
        fields = [(name, _dtype(kind)) for name, kind in inspect.get_annotations(cls).items()]
        if hidden := [name for name, _ in fields if hasattr(np.record, name)]:
            raise ValueError(f"with the JIT off, NumPy's own attributes would hide {hidden}")
        packed = np.dtype(fields, align=True)
        cls.dtype = _on_cache_lines(packed) if on_cache_lines else packed

    if TYPE_CHECKING:  # what a NumPy record offers besides its fields

        def __getitem__(self, name: str) -> Any: ...
        def __setitem__(self, name: str, value: Any) -> None: ...
        def tobytes(self) -> bytes: ...


_Record = TypeVar("_Record", bound=Record)


class Records(Protocol[_Record]):
    """An array of records as a kernel uses it: one at a time."""

    def __getitem__(self, index: SupportsIndex, /) -> _Record: ...
    def __setitem__(self, index: SupportsIndex, record: _Record, /) -> None: ...
    def __len__(self) -> int: ...


def allocate_array(layout: type[Record] | np.dtype[Any], count: int) -> Table:
    """Zeroed records whose fields are attributes also with the JIT off. For the host only."""
    return np.zeros(count, np.dtype((np.record, np.dtype(layout))))


def allocate(layout: type[_Record]) -> _Record:
    return cast(_Record, allocate_array(layout, 1)[0])


def bytes_of(record: Record) -> Bytes:
    """The record's own memory, as uint8 (N,). Compiled, it must not outlive the record."""
    return np.asarray(record).reshape(1).view(np.uint8)


def words_of(record: Record) -> Integers:
    """Likewise as int64 (N,), for a record that is aligned to eight bytes."""
    return bytes_of(record).view(np.int64)


def _dtype(kind: Any) -> np.dtype[Any]:
    if get_origin(kind) is tuple:
        return np.dtype((_dtype(get_args(kind)[0]), (len(get_args(kind)),)))
    if get_origin(kind) is not Annotated:
        return np.dtype(_PLAIN.get(kind, kind))
    base, *notes = get_args(kind)
    if base in _PLAIN:
        return np.dtype(notes[0])
    element = get_args(base)[-1]  # a record, a scalar type, or NumPy's dtype[scalar type]
    return np.dtype((np.dtype((*get_args(element), element)[0]), tuple(notes)))


def _on_cache_lines(packed: np.dtype[Any]) -> np.dtype[Any]:
    names, offsets, end = list(packed.names or ()), [], 0
    formats = [packed[name] for name in names]
    for field in formats:
        boundary = CACHE_LINE_BYTES if field.itemsize > CACHE_LINE_BYTES else field.alignment
        offsets.append(end + -end % boundary)
        end = offsets[-1] + field.itemsize
    size = end + -end % packed.alignment
    return np.dtype(
        {"names": names, "formats": formats, "offsets": offsets, "itemsize": size, "aligned": True}
    )

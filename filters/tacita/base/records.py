"""Many named tuples of one kind, held as an array for each of their fields."""

from collections.abc import Iterator, Sequence
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T", bound=tuple[Any, ...])


class Records(Sequence[T], Generic[T]):
    __slots__ = ("_kind", "columns")

    def __init__(self, kind: type[T], columns: Sequence[NDArray[Any]] | NDArray[Any]) -> None:
        self._kind, self.columns = kind, columns

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, index: Any) -> Any:
        return self._kind(*[column.item(index) for column in self.columns])

    def __iter__(self) -> Iterator[T]:
        return map(self._kind, *(column.tolist() for column in self.columns))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.column_stack(tuple(self.columns))


def columns_of(records: Sequence[tuple[Any, ...]], width: int) -> Sequence[NDArray[Any]]:
    if isinstance(records, Records):
        return cast("Sequence[NDArray[Any]]", records.columns)
    return list(np.array(records, np.float64).reshape(-1, width).T)

"""Where a block of compiled guides keeps what, counted in vectors."""

from typing import NamedTuple

from tacita.system import analysis
from tacita.system.structure import Structure


class Layout(NamedTuple):
    """A head (start v̄, C, e, constant cost), then for each step x̄, w̄, the law, and a trial x and w."""

    size: int
    noises: int
    rank: int
    """Rows of C."""

    @classmethod
    def of(cls, structure: Structure, noises: int, censored: bool) -> "Layout":
        def varies(tree: tuple[object, ...]) -> bool:
            return bool(analysis.usage(structure, [tree]).indices("x"))

        terms = sum(varies(sensor.value) * (1 + censored) + varies(sensor.std) for sensor in structure.sensors)
        return cls(len(structure.unknowns), noises, max(1, min(terms, len(structure.unknowns))))

    @property
    def head(self) -> int:
        return self.size + self.rank * (self.size + 1) + 1

    @property
    def point(self) -> int:
        return self.size + self.noises

    @property
    def law(self) -> int:
        return self.noises * (self.noises + 1) // 2 + self.noises * (self.size + 2) + 1

    @property
    def step(self) -> int:
        return 2 * self.point + self.law

    @property
    def signature(self) -> int:
        """Rows that tell one minimum from another: w[−1], the noises' sums, x_end, and C at the end."""
        return self.point + self.size * (1 + self.rank)

"""Joining components again. A group becomes one Gaussian if its third and fourth cumulants say that it nearly is.

Otherwise it is halved where its centres spread most, and each half is tried. A light group may be cruder.
"""

from tacita.jit import elementary
from tacita.jit.values import Value
from tacita.jit.vectors import Vectors, strongest, total, unit
from tacita.methods.guided.lattice import dials
from tacita.methods.guided.lattice.desk import DECLINED, PROJECTION, WEIGHT, Component, Desk

_LOOKS = [(k - 7.4) * 0.233 for k in range(16)]
"""Where a group's density is compared with its Gaussian's, in stds."""
_MIDDLE = 1e-6
"""Rounding would decide the side of a lattice's middle child."""


def merge(desk: Desk) -> None:
    """From `count` members, whose moments are on the desk, to the held belief."""
    code, (count,), size, ranges = desk.code, desk.code.integers(1), desk.size, desk.ranges
    waiting, desk.count = code.scalar(1), 0
    ranges[0], ranges[1] = 0, count
    whole, centre = desk.path, desk.mean[0]
    whole.fill(size, desk.covariance.__getitem__)
    with code.repeat() as halving:
        code.leave(halving, waiting.value.equals(0))
        waiting.value -= 1
        first, stop = ranges[waiting.value * 2], ranges[waiting.value * 2 + 1]
        with code.when((stop - first).equals(1)):
            _keep(desk, desk.member(first))
        with code.when(stop - first > 1):
            with code.when(stop - first < count):
                desk.moments(first, stop, size)
            desk.factor(desk.whitening.memory, 0)
            group = _Group(desk, first, stop)
            departure, allowed = code.scalar(group.cumulants()), _allowed(desk, centre)
            with code.when((group.project() > 0.5) & (departure.value <= allowed)):
                departure.value = departure.value.larger(group.holes())
            with code.when(departure.value <= allowed):
                _hold(desk, desk.mass, desk.mean, desk.root)
                group.account(departure.value)
            with code.when(~(departure.value <= allowed)):
                middle = group.partition()
                for k, bound in enumerate((middle, stop, first, middle)):
                    ranges[waiting.value * 2 + k] = bound
                waiting.value += 2
    desk.covariance.fill(size, whole.__getitem__)


def _allowed(desk: Desk, centre: Value) -> Value:
    """The departure for the group whose moments are on the desk."""
    apart = desk.mean[0] - centre
    far = (apart * apart / (desk.covariance.diagonal(desk.size) + 1e-290)).max() * dials.APART**-2
    return desk.allowance * dials.DEPARTURE / desk.mass.larger((desk.mass * far).smaller(dials.AS_MODE)).sqrt()


def _keep(desk: Desk, member: Component) -> None:
    _hold(desk, member.numbers[WEIGHT], member.mean, member.root)


def _hold(desk: Desk, weight: Value, mean: Vectors, root: Vectors) -> None:
    with desk.code.when(desk.count >= dials.MOST_HELD):
        desk.code.finish(DECLINED)
    held = desk.component(desk.count)
    held.numbers[WEIGHT], held.mean[0] = weight, mean[0]
    held.root.fill(desk.size, root.__getitem__)
    desk.count += 1


class _Group:
    """Some members, in coordinates where together they have the mean 0 and the covariance I."""

    def __init__(self, desk: Desk, first: Value, stop: Value) -> None:
        self.desk, self.code, self.size, self.first, self.stop = desk, desk.code, desk.size, first, stop
        self.v, self.apart, self.centre, self.reading = map(desk.work.after, range(4))
        self.root, self.own, self.between, self.fourth, self.third = (
            desk.work.after(self.size * k + 4) for k in range(5)
        )

    def cumulants(self) -> Value:
        """Their squares, each over its variance in one Gaussian draw. The fourth are taken in two coordinates."""
        desk, code, size, whitening = self.desk, self.code, self.size, self.desk.whitening
        self.between.fill(size * 2 + (size * (size + 1) >> 1), lambda _: 0.0)
        used = (whitening.diagonal(size) > 0.0).where(1.0, 0.0)
        with code.loop(self.stop, self.first) as j:
            member, root, own = desk.member(j), self.root, self.own
            weight, self.apart[0] = member.numbers[WEIGHT] / desk.mass, member.mean[0] - desk.mean[0]
            self.centre[0] = m = whitening.times(self.apart.memory, size)
            root.fill(size, lambda b: whitening.times(member.root.numbers(b), size, b))
            # Second moments about the group's own covariance give its cumulants in the form of a Gaussian's moments.
            own.fill(size, lambda a: total(code, a + 1, lambda b: root[b] * root.numbers(b)[a]) - used * unit(code, a))
            squares, place = total(code, size, lambda b: root[b] * root[b]) - used + m * m, code.scalar(0)
            with code.loop(size) as a:
                entry = self.centre.memory[a]
                outer, square = m * entry, entry * entry + own.numbers(a)[a]
                self.between[a] += outer * weight
                self.fourth[a] += (squares * square + own[a] * (own[a] + outer * 2.0) * 2.0) * weight
                with code.loop(a + 1) as b:
                    term = (outer + own[a]) * self.centre.memory[b] + own[b] * entry + m * own.numbers(a)[b]
                    self.third[place.value] += term * weight
                    place.value += 1
        sums, place = code.wide(0.0), code.scalar(0)
        with code.loop(size) as a:
            sums.value += self.fourth[a] * self.fourth[a] * desk.lanes.equals(a).where(1 / 24, 3 / 24)
            with code.loop(a + 1) as b:
                sums.value += self.third[place.value] * self.third[place.value] * a.equals(b).where(1 / 6, 2 / 6)
                place.value += 1
        return sums.value.sum()

    def project(self) -> Value:
        """Note each centre's place along the direction in which they spread most, and return their variance there."""
        desk, code = self.desk, self.code
        variance, reading = strongest(self.between, self.size, self.v), code.wide(0.0)
        with code.loop(self.size) as i:
            reading.value = desk.lanes.equals(i).where((desk.whitening[i] * self.v[0]).sum(), reading.value)
        self.reading[0] = reading.value
        with code.loop(self.stop, self.first) as j:
            desk.member(j).numbers[PROJECTION] = ((desk.member(j).mean[0] - desk.mean[0]) * reading.value).sum()
        return variance

    def holes(self) -> Value:
        """How far the density departs along that direction. A row of modes can have a Gaussian's cumulants."""
        desk, code = self.desk, self.code
        looks = [code.per_lane(_LOOKS[k : k + code.lanes]) for k in range(0, len(_LOOKS), code.lanes)]
        ratios = code.several([-1.0] * len(looks))
        with code.loop(self.stop, self.first) as j:
            member, variance = desk.member(j), code.scalar(1e-6)
            with code.loop(self.size) as b:
                along = (member.root[b] * self.reading[0]).sum()
                variance.value += along * along
            height = member.numbers[WEIGHT] / (desk.mass * variance.value.sqrt())
            distances = [(look - member.numbers[PROJECTION]) * (1.0 / variance.value.sqrt()) for look in looks]
            ratios.values = [
                ratio + elementary.exp((look * look - distance * distance) * 0.5) * height
                for ratio, look, distance in zip(ratios.values, looks, distances, strict=True)
            ]
        return sum((ratio * ratio for ratio in ratios.values), code.value(0.0)).sum() * (0.25 / len(_LOOKS))

    def account(self, departure: Value) -> None:
        """What the merge leaves out will move later means: along the skew, and otherwise along the centres' spread."""
        desk, code, size, place, left = (
            self.desk,
            self.code,
            self.size,
            self.code.scalar(0),
            self.code.scalar(departure),
        )

        def carry(whitened: Vectors, share: Value) -> None:
            self.apart[0] = error = desk.root.times(whitened.memory, size)
            with code.loop(size) as i:
                desk.carried[i] += error * (self.apart.memory[i] * share * desk.mass * desk.mass)

        with code.loop(size) as a, code.loop(a + 1) as b:
            skew, share = self.third.after(place.value), a.equals(b).where(1 / 6, 2 / 6)
            carry(skew, share)
            left.value, place.value = left.value - (skew[0] * skew[0]).sum() * share, place.value + 1
        carry(self.v, left.value.larger(0.0))

    def partition(self) -> Value:
        """Put those on one side first, and return where the others begin. Neither half is empty."""
        desk, middle, members = self.desk, self.code.scalar(self.first), self.desk.members
        with self.code.loop(self.stop, self.first) as j, self.code.when(desk.member(j).numbers[PROJECTION] > _MIDDLE):
            members[j], members[middle.value] = members[middle.value], members[j]
            middle.value += 1
        sound = (middle.value > self.first) & (middle.value < self.stop)
        return sound.where(middle.value, (self.first + self.stop) >> 1)

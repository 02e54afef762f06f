"""Simulates the data of the worked examples: `python make_data.py [FOLDER]`.

Nothing here uses Tacita. Each system is written out again, and a continuous one is stepped finely by Euler-Maruyama,
so the `true.` columns are an independent answer to compare the filter with.
"""

import csv
import sys
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeAlias

import numpy as np

Row: TypeAlias = dict[str, float | str | None]


def truth(**values: float) -> Row:
    return {f"true.{name}": float(f"{value:.5g}") for name, value in values.items()}


def battery(rng: np.random.Generator) -> Iterator[Row]:
    """An aged cell is used in bursts, rested, charged and used again."""
    capacity, resistance, dt = 2.1, 0.065, 0.02
    curve = [0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1], [3.0, 3.35, 3.48, 3.58, 3.68, 3.82, 4.0, 4.08, 4.19]
    bursts = np.tile(np.repeat([0.3, 1.8, 0.0, 1.0], 5), 5)
    charge, polarisation = 0.88, 0.0
    for minute, current in enumerate([*bursts, *[0.0] * 20, *[-1.2] * 60, *bursts[:60]]):
        voltage = np.interp(charge, *curve) - polarisation - resistance * current + rng.normal(0, 0.008)
        readings: Row = {"minute": minute, "current": current, "voltage": round(voltage, 3)}
        yield readings | truth(charge=charge, polarisation=polarisation, capacity=capacity, resistance=resistance)
        for dw in rng.normal(0, np.sqrt(dt), (round(1 / dt), 2)):
            charge += -current / (60 * capacity) * dt + 0.0002 * dw[0]
            polarisation += (0.02 * current - polarisation) / 3 * dt + 0.0005 * dw[1]


def river(rng: np.random.Generator) -> Iterator[Row]:
    """Five days with a shower and a storm. The gauge fails near the peak and sends -9999."""
    soil, runoff, bias, dt = 6.0, 0.4, 0.14, 0.01
    for hour in range(121):
        storms = 3 * np.exp(-(((hour - 22) / 3) ** 2)) + 8 * np.exp(-(((hour - 68) / 6) ** 2))
        rain = round(storms * rng.gamma(6, 1 / 6), 1)
        for clock in np.arange(hour - 1, hour - dt / 2, dt) if hour else ():
            evaporation = 0.02 * max(0, np.sin(2 * np.pi * (clock - 7) / 24))
            runoff += (soil / 14 - runoff) / 4 * dt
            soil += (rain - soil / 14 - evaporation * soil) * dt
            soil = max(0, soil + (0.06 * soil + 0.25 * rain) * rng.normal(0, np.sqrt(dt)))
        level = 1.9 * (runoff + 0.15) ** 0.6
        readings: Row = {
            "time": f"{datetime(2024, 10, 7) + timedelta(hours=hour):%Y-%m-%dT%H:%MZ}",
            "rain": rain,
            "gauge": -9999 if 72 <= hour < 90 else round(rng.normal(level, 0.03), 2),
            "radar": round(rng.normal(level + bias, 0.05), 2),
        }
        yield readings | truth(soil=soil, runoff=runoff, level=level, bias=bias)


def drug(rng: np.random.Generator) -> Iterator[Row]:
    """Six doses of 300 mg, twelve hours apart, then a washout. The patient clears the drug slowly."""
    absorption, clearance, volume, dt = 0.9, 2.2, 36.0, 0.01
    sampled = {1, 2, 4, 8, 12, 24, 36, 48, 60, 62, 66, 72, 84, 96, 108, 120}
    gut = body = 0.0
    for hour in range(121):
        level = body / volume * rng.lognormal(0, 0.12)
        dose = 300 if hour % 12 == 0 and hour <= 60 else None
        gut += dose or 0
        assay = "<2" if level < 2 else round(level, 2)
        readings: Row = {"hour": hour, "dose": dose, "assay": assay if hour in sampled else None}
        yield readings | truth(concentration=body / volume, absorption=absorption, clearance=clearance, volume=volume)
        for dw in rng.normal(0, np.sqrt(dt), round(1 / dt)):
            body += (absorption * gut - clearance / volume * body) * dt + 0.02 * body * dw
            gut -= absorption * gut * dt


def epidemic(rng: np.random.Generator) -> Iterator[Row]:
    """Half a year of weekly counts."""
    people, r0, dt = 500_000, 1.7, 0.02
    infectious, exposed = 60.0, 48.0
    susceptible = people - infectious - exposed
    for week in range(1, 27):
        cases = 0.0
        for dw in rng.normal(0, np.sqrt(dt), (round(7 / dt), 2)):
            infections = r0 / 5 * susceptible * infectious / people * (dt + 0.1 * dw[0])
            onsets = exposed / 3 * dt
            susceptible -= infections
            exposed += infections - onsets
            infectious += onsets - infectious / 5 * dt
            cases += onsets
            r0 *= np.exp(0.03 * dw[1])
        readings: Row = {"day": 7 * week, "reported": rng.poisson(0.3 * cases * rng.gamma(30, 1 / 30))}
        yield readings | truth(S=susceptible, E=exposed, I=infectious, R0=r0, R=r0 * susceptible / people)


def boat(rng: np.random.Generator) -> Iterator[Row]:
    """Ten minutes under way. GPS is lost for three of them, and the beacon answers every ten seconds."""
    position, current, beacon = np.array([20.0, -30.0]), np.array([0.35, -0.2]), np.array([300.0, 500.0])
    heading, turn, speed, dt = -15.0, 0.5, 3.2, 0.05
    for second in range(0, 601, 2):
        gps, offset = position + 3 * rng.standard_t(4, 2), beacon - position
        has_gps, has_beacon = not 240 <= second < 420, second % 10 == 0
        bearing = np.degrees(np.arctan2(*offset)) - heading
        readings: Row = {
            "time": second,
            "gps_east": round(gps[0], 1) if has_gps else None,
            "gps_north": round(gps[1], 1) if has_gps else None,
            "compass": round(rng.normal(heading, 3)) % 360,
            "range": round(rng.normal(np.hypot(*offset), 5), 1) if has_beacon else None,
            "bearing": round(rng.normal(bearing, 2) % 360, 1) if has_beacon else None,
        }
        track = truth(east=position[0], north=position[1], heading=heading % 360, turn=turn, speed=speed)
        yield readings | track | truth(current_east=current[0], current_north=current[1])
        for dw in rng.normal(0, np.sqrt(dt), (round(2 / dt), 3)):
            position += (speed * np.array([np.sin(np.radians(heading)), np.cos(np.radians(heading))]) + current) * dt
            heading += turn * dt + 0.5 * dw[0]
            turn += -turn / 30 * dt + 0.25 * dw[1]
            speed += 0.02 * dw[2]


def radar(rng: np.random.Generator) -> Iterator[Row]:
    """Two minutes of scans, two seconds apart, with a row for each echo. The drone turns three times."""
    position, velocity, dt = np.array([-320.0, -180.0]), np.array([11.0, 1.0]), 0.02
    for second in range(2, 121, 2):
        left, right = 30 < second <= 44 or 96 < second <= 108, 62 < second <= 76
        for dw in rng.normal(0, np.sqrt(dt), (round(2 / dt), 2)):
            position += velocity * dt
            velocity += 0.15 * (left - right) * np.array([-velocity[1], velocity[0]]) * dt + 0.3 * dw
        echoes = [*rng.uniform(-500, 500, (rng.poisson(15), 2)), *[rng.normal(position, 6)] * (rng.random() < 0.8)]
        track = truth(east=position[0], north=position[1], v_east=velocity[0], v_north=velocity[1])
        modes = {"flying.straight": not (left or right), "flying.left": left, "flying.right": right}
        for x, y in rng.permutation(echoes):
            readings: Row = {"time": second, "x": round(x), "y": round(y)}
            yield readings | track | truth(**modes)


def ibex(rng: np.random.Generator) -> Iterator[Row]:
    """Forty years. Bad weather cancels one survey in six."""
    fertility, herds = 0.33, [40, 40, 40]
    for year in range(1, 41):
        hard, herd = rng.random() < 0.1, herds[-1]
        kids = rng.poisson(fertility * herds[-3] * np.exp(-herd / 600))
        herds.append(herd + kids - rng.binomial(herd, 0.35 if hard else 0.08))
        readings: Row = {"year": year, "seen": rng.binomial(herds[-1], 0.6) if rng.random() > 1 / 6 else None}
        yield readings | truth(herd=herds[-1], fertility=fertility, **{"winter.mild": not hard, "winter.hard": hard})


def volatility(rng: np.random.Generator) -> Iterator[Row]:
    """A trading year."""
    level, persistence, unrest = 0.4, 0.92, 0.35
    excess = rng.normal(0, unrest / np.sqrt(1 - persistence**2))
    for day in range(1, 251):
        excess = rng.normal(persistence * excess, unrest)
        size = np.exp((level + excess) / 2)
        readings: Row = {"day": day, "change": round(rng.normal(0, size), 2)}
        yield readings | truth(volatility=size, level=level, persistence=persistence, unrest=unrest)


def smoke(rng: np.random.Generator) -> Iterator[Row]:
    """Two hours, in which the wind veers. Of the truth, only the park's is kept."""
    masts = {"school": (8, 12), "church": (13, 14), "market": (10, 20), "clinic": (16, 22)}
    masts |= {"depot": (4, 22), "bridge": (12, 29), "farm": (20, 30), "mill": (6, 31)}
    i, j = np.indices((24, 36))
    # A Gaussian blur of white noise has a correlation that is √2 times as long.
    down, across = (np.exp(-(np.subtract.outer(np.arange(n), np.arange(-12, n + 12)) ** 2) / 9) for n in i.shape)
    down, across = (blur / np.linalg.norm(blur[0]) for blur in (down, across))
    emission, u, dt, before = 1.6, np.full(i.shape, 0.1), 0.05, 0.0
    for minute in range(2, 121, 2):
        after = round(0.3 * np.sin(minute / 16 - 0.125) + minute / 700, 2)
        for south in np.linspace(before, after, 40, endpoint=False):
            around = np.pad(u, 1)
            north_of, south_of, west_of, east_of = (
                around[:-2, 1:-1],
                around[2:, 1:-1],
                around[1:-1, :-2],
                around[1:-1, 2:],
            )
            drift = 0.12 * (north_of + south_of + west_of + east_of - 4 * u) + 0.6 * (west_of - u)
            drift += abs(south) * ((north_of if south > 0 else south_of) - u)
            drift += emission * np.exp(-((i - 9) ** 2 + (j - 4) ** 2) / 4)
            gusts = down @ rng.normal(0, np.sqrt(dt), (down.shape[1], across.shape[1])) @ across.T
            u = np.maximum(u + drift * dt + 0.08 * u * gusts, 0)
        before, drone = after, (round(12 + 7 * np.sin(minute / 5)), round(21 + 11 * np.cos(minute / 19)))
        readings: Row = {
            "time": minute,
            "wind_south": after,
            "wind_east": 0.6,
            "drone_i": drone[0],
            "drone_j": drone[1],
        }
        readings |= {name: round(rng.normal(u[cell], 0.1), 2) for name, cell in (masts | {"drone": drone}).items()}
        yield readings | truth(emission=emission, park=u[15, 27])


SIMULATIONS: list[Callable[[np.random.Generator], Iterator[Row]]]
SIMULATIONS = [battery, river, drug, epidemic, boat, radar, ibex, volatility, smoke]


def main(folder: Path) -> None:
    for simulate in SIMULATIONS:
        rows = list(simulate(np.random.default_rng(0)))
        with (folder / f"{simulate.__name__}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)

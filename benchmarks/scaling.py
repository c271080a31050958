"""The time and memory of the commands that solve a whole run, on long and large simulated ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ekf_localization import read_map
from ekf_localization.geometry.alignment import aligned_rmse
from ekf_localization.io.bags.writer import write_bag
from ekf_localization.io.files import write_text
from ekf_localization.io.maps import map_text
from ekf_localization.sim.messages import bag_messages
from ekf_localization.sim.scenario import Scenario, tag_grid
from ekf_localization.sim.scenes import SCENES

from .runs import cost, print_table
from .survey import paired, similar_rmse
from .trials import is_chosen, parser_with_overrides


def floor_of_codes(side: int) -> Scenario:
    """Codes a metre apart. The robot drives along every row, and then along every column."""
    there = np.arange(-1.5, side + 1, 0.5).tolist()
    rows = [(x, float(y)) for y in range(side) for x in (there[::-1] if y % 2 else there)]
    columns = [(y, side - 1 - x) for x, y in rows]  # With an even side, they start where rows end.
    route = (*rows, *columns)
    metres = np.linalg.norm(np.diff(route, axis=0), axis=1).sum()
    camera = replace(SCENES["floor"].sensors[0], rate=10.0, max_range=0.5)
    codes = tag_grid(range(side), range(side), z=0.0, size=0.06)
    return Scenario(0, metres, codes, route, speed=1.0, odometry_rate=10.0, sensors=(camera,))


def _bag(name: str, scenario: Scenario, out: Path) -> Path:
    if not (bag := out / "bags" / name).exists():
        write_bag(bag, bag_messages(scenario))
        write_text(bag / "map.yaml", map_text(scenario.landmarks))
    return bag


def _long_rows(out: Path, minutes: int) -> Iterator[Sequence[object]]:
    bag = _bag(f"room_{minutes}", Scenario(duration=60.0 * minutes), out)
    given, folder = (bag, "--map", bag / "map.yaml"), out / "scaling"
    for label, words in (
        ("replay", ("replay", *given, "--out", folder)),
        ("replay --smooth", ("replay", *given, "--smooth", "--out", folder)),
        ("calibrate", ("calibrate", *given, "--out", folder / "robot.yaml")),
    ):
        yield f"{minutes} minutes, `{label}`", *(f"{each:.0f}" for each in cost(*words))


def _floor_rows(out: Path, side: int) -> Iterator[Sequence[object]]:
    bag = _bag(f"floor_{side}", scenario := floor_of_codes(side), out)
    file = out / "scaling" / f"floor_{side}.yaml"
    spent = cost("survey", bag, "-p", "tag_size:=0.06", "--out", file)
    pairs = paired(read_map(file), scenario.landmarks)
    errors = f"{aligned_rmse(*pairs):.2f} m off, {similar_rmse(*pairs):.2f} m rescaled"
    yield (
        f"{side**2} codes, `survey`: {len(pairs[0])} found, {errors}",
        *(f"{e:.0f}" for e in spent),
    )


def main() -> None:
    arguments = parser_with_overrides(__doc__).parse_args()
    tables = {f"{n} minutes": _long_rows(arguments.out, n) for n in (20, 200)}
    tables |= {f"{side**2} codes": _floor_rows(arguments.out, side) for side in (30, 100)}
    rows = (row for name in tables if is_chosen(name, arguments.names) for row in tables[name])
    print_table(("Run", "CPU (s)", "Memory (MB)"), rows)


if __name__ == "__main__":
    main()

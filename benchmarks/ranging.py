"""Real sonar and UWB, as recorded and with mistakes in their set-up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from ekf_localization import LandmarkMap
from ekf_localization.io.files import write_text
from ekf_localization.io.maps import map_text, read_map

from .ranging_bags import SONARS, cornell_bag, labyrinth_bag
from .runs import print_table
from .trials import HEADER, assigned, is_chosen, measure, parser_with_overrides, trial

_SHOWN = (0, 3, 4, 5)  # Labyrinth's truth has no heading.


def _cases(data: Path, out: Path) -> Iterator[tuple[str, Path, Sequence[object]]]:
    bag, pose = cornell_bag(data, out)
    start, sonars = ("--initial-pose", *pose), ",".join(SONARS)
    both = assigned(f"landmark_topics:=[tags,{sonars}]")
    whole, outline = read_map(bag / "map.yaml"), out / "cornell_outline.yaml"
    write_text(outline, map_text(LandmarkMap(whole.ids, whole.positions, walls=whole.walls[:4])))
    # Told that a sensor reads short, the filter sees it read as much too long.
    long = assigned(*(f"sensors.{name}.range_offset:=-0.3" for name in SONARS))
    turned = assigned(*(f"sensors.sonar_{side}.bearing_offset:=3.14" for side in ("left", "right")))
    yield "cornell, tags", bag, start
    yield "cornell, sonar", bag, (*start, *assigned(f"landmark_topics:=[{sonars}]"))
    yield "cornell, both", bag, (*start, *both)
    yield "cornell, both, cold", bag, both
    yield "cornell, both, no inner walls on the map", bag, (*start, *both, "--map", outline)
    yield "cornell, both, echoes 0.3 m long", bag, (*start, *both, *long)
    yield "cornell, both, side sonars turned round", bag, (*start, *both, *turned)

    bag, pose = labyrinth_bag(data, out)
    start, long = ("--initial-pose", *pose), assigned("range_offset:=-0.75")
    yield "labyrinth", bag, start
    yield "labyrinth, cold", bag, ()
    yield "labyrinth, ranges 0.75 m long", bag, (*start, *long)
    yield "labyrinth, ranges 0.75 m long, cold", bag, long


def main() -> None:
    arguments, rows = parser_with_overrides(__doc__).parse_args(), []
    for name, bag, flags in _cases(arguments.data, arguments.out):
        if is_chosen(name, arguments.names):
            given = ("--map", bag / "map.yaml", "--truth", "/ground_truth", *flags)
            cells = measure(trial(bag, *given, *assigned(*arguments.overrides))).cells()
            rows.append([name, *(cells[at] for at in _SHOWN)])
    print_table(("Recording", *(HEADER[at] for at in _SHOWN)), rows)


if __name__ == "__main__":
    main()

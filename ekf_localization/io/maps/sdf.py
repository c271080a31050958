"""The landmarks of a Gazebo world: its models with names such as landmark_7."""

from __future__ import annotations

from math import dist, isfinite, radians
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ...core.ids import is_tag_name
from ...core.landmark_map import LEAST_UPRIGHT
from ...errors import UserError
from ...geometry.se3 import Transform3, normalized
from .headings import POSE_COLUMNS
from .source import Column, Source

MAX_DEPTH = 64
MAX_ELEMENTS = 1_000_000
_SAME_PLACE = 1e-3  # Metres. Gazebo rounds the poses that it saves.


def sdf_source(text: str) -> Source:
    """Each landmark stands at its model's origin, which is what a logical camera reports."""
    root = _parse(text)
    worlds = root.findall("world")
    if root.tag != "sdf" or len(worlds) != 1:
        raise UserError("it does not hold exactly one <world> inside <sdf>; give a world file")
    frames = _WorldFrames(worlds[0])
    names = [_name(each) for each in worlds[0] if each.tag in ("model", "include")]
    names = list(filter(is_tag_name, names))
    if not names:
        raise UserError(
            "no <model> or <include> directly inside <world> is named as a landmark; "
            "name them landmark_1, landmark_2 and so on (or tag, marker, fiducial, aruco, beacon)"
        )
    poses = [frames.in_world(name) for name in names]
    # Where the face is depends on the model. One that is tipped over was made lying on its back.
    is_tipped = [pose.rotate((0.0, 0.0, 1.0))[2] < LEAST_UPRIGHT for pose in poses]
    rows = [
        (name, *pose.translation, *(pose.rotation if tipped else [None] * 4))
        for name, pose, tipped in zip(names, poses, is_tipped, strict=True)
    ]
    columns = list(map(Column, ("id", *POSE_COLUMNS), zip(*rows, strict=True)))
    source = Source(columns)
    if any(pose.planar().yaw and not tipped for pose, tipped in zip(poses, is_tipped, strict=True)):
        source.notes.append(
            "the yaw of a model that stands upright is not used; its face may be any side"
        )
    return source


class _WorldFrames:
    def __init__(self, world: Element) -> None:
        self._known = {"world": Transform3()}
        self._elements = {
            _name(each): each for each in world if each.tag in ("model", "include", "frame")
        }
        self._saved = {_name(each): each for each in world.iterfind("state/model")}

    def in_world(self, name: str) -> Transform3:
        chain: dict[str, Transform3] = {}
        while name not in self._known:
            if name in chain:
                raise UserError(f"the pose of {name} is relative to itself; break that cycle")
            if name not in self._elements:
                raise UserError(
                    f"the pose of {next(reversed(chain))} is relative to '{name}', which is not "
                    "a model or frame directly inside <world>; give it relative to one that is"
                )
            element = self._elements[name]
            chain[name] = _in_parent(element)
            name = _parent(element)
        frame_in_world = self._known[name]
        for child, child_in_parent in reversed(chain.items()):
            frame_in_world = self._known[child] = frame_in_world.compose(child_in_parent)
            self._check_saved_state(child)
        return frame_in_world

    def _check_saved_state(self, name: str) -> None:
        if name in self._saved:
            saved = _in_parent(self._saved[name])
            if dist(saved.translation, self._known[name].translation) > _SAME_PLACE:
                raise UserError(
                    f"<state> puts {name} somewhere else than its <pose> does; "
                    "copy the right position into its <pose> and delete <state>"
                )


def _name(element: Element) -> str:
    if element.tag != "include":
        return element.get("name", "").strip()
    name = element.findtext("name", "").strip()
    folder = element.findtext("uri", "").strip().rstrip("/").rpartition("/")[2]
    if not name and is_tag_name(folder):
        raise UserError(f"the <include> of {folder} takes its name from there; give it a <name>")
    return name


def _parent(element: Element) -> str:
    pose = element.find("pose")
    # SDFormat before 1.7 calls the attribute `frame`.
    given = None if pose is None else pose.get("relative_to") or pose.get("frame")
    return (given or element.get("attached_to") or "world").strip()


def _in_parent(element: Element) -> Transform3:
    name, pose = _name(element), element.find("pose")
    if element.get("placement_frame") or element.findtext("placement_frame", "").strip():
        raise UserError(f"{name} has a placement_frame; give the pose of its origin instead")
    if pose is None and element.tag == "include":
        raise UserError(f"the <include> of {name} takes its pose from another file; add a <pose>")
    if pose is None or not (words := (pose.text or "").split()):
        return Transform3()
    rotation_format = pose.get("rotation_format", "euler_rpy")
    degrees = pose.get("degrees", "false").strip().lower()
    if degrees not in ("true", "1", "false", "0"):
        raise UserError(f"the pose of {name} has degrees='{degrees[:20]}'; write true or false")
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    if all(map(isfinite, numbers)):
        if rotation_format == "euler_rpy" and len(numbers) == 6:
            x, y, z, *angles = numbers
            in_radians = map(radians, angles) if degrees in ("true", "1") else angles
            return Transform3.from_euler((x, y, z), *in_radians)
        if rotation_format == "quat_xyzw" and len(numbers) == 7 and any(numbers[3:]):
            x, y, z, i, j, k, w = numbers
            return Transform3((x, y, z), normalized((i, j, k, w)))
    raise UserError(
        f"the pose of {name} is '{' '.join(words)[:80]}'; write six numbers, x y z roll pitch yaw, "
        "or x y z and a quaternion with rotation_format='quat_xyzw'"
    )


def _parse(text: str) -> Element:
    # Bare expat, because worlds use prefixes such as gz: without declaring them.
    parser, builder = expat.ParserCreate(), TreeBuilder()
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth += 1
        count += 1
        if depth > MAX_DEPTH or count > MAX_ELEMENTS:
            raise UserError(
                f"it is over the limit of {MAX_DEPTH} levels of nesting or {MAX_ELEMENTS} "
                "elements; check that it is a world file"
            )
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_doctype(*_: object) -> None:
        raise UserError("it has a <!DOCTYPE>, whose entities can expand without limit; delete that")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = refuse_doctype
    # Gazebo forgives blank lines before the XML declaration, and expat does not.
    body = text.lstrip("\ufeff \t\r\n")
    try:
        parser.Parse(body.encode(errors="replace").decode(), True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(body))
        raise UserError(f"line {line}: {expat.ErrorString(error.code)}; mend the XML") from None
    return builder.close()

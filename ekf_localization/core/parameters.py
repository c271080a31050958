"""Declaring a parameter once, for ROS, the command line, validation and the reference page."""

from collections.abc import Iterator, KeysView, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any, TypeVar

from ..errors import UserError

Value = bool | int | float | str | tuple[str, ...]
_Group = TypeVar("_Group", bound="Group")

# For `shown_by`.
STRAIGHTS = "drive further in straight lines"
TURNS = "turn more, both ways and on the spot"
NEAR_AND_FAR = "see landmarks both near and far"
WIDE_VIEW = "see landmarks all across the view, with a sensor that gives bearings"
LONG_LOOKS = "keep landmarks in view for longer"
MEASURED_HEADING = "measure the sensor's heading, since no motion tells slip from bearing offset"


@dataclass(frozen=True)
class Parameter:
    default: Value
    meaning: str
    unit: str = ""
    within: tuple[float, float] = (-1e9, 1e9)
    choices: tuple[str, ...] = ()
    #: Whether a running node accepts a new value.
    tunable: bool = False
    #: For a bias: the default of its companion `<name>_sd`.
    sd: float | None = None
    #: That default in an earlier release, whose saved states may have started from it.
    former_sd: float | None = None
    #: What a drive must hold to determine it. Calibration fits the noises that say so.
    shown_by: str = ""
    #: For a bias: the power of the world's size that it goes with.
    scale_power: int = 0
    #: For a bias: how far off a slip in the set-up can put it, if its deviation does not say.
    blunder: float = 0.0

    @property
    def allowed(self) -> str:
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, int | float):
            kind = "a whole number" if isinstance(self.default, int) else "a number"
            return f"{kind} from {self.within[0]:g} to {self.within[1]:g}"
        return "text" if isinstance(self.default, str) else "a list"

    def checked(self, name: str, value: object) -> Value:
        """`value` in the declared type. 30 is a fine float, and one name is a fine list."""
        converted = self._converted(value)
        if converted is None:
            raise UserError(f"parameter {name} is {value!r:.60}; set it to {self.allowed}")
        return converted

    def _converted(self, value: Any) -> Value | None:
        if isinstance(self.default, bool):
            return value if isinstance(value, bool) else None
        if isinstance(self.default, int | float):
            if not _is_number(value) or not self.within[0] <= value <= self.within[1]:
                return None
            number = type(self.default)(value)
            return number if number == value else None
        if isinstance(self.default, str):
            return value if isinstance(value, str) and value in (self.choices or [value]) else None
        items = value if isinstance(value, list | tuple) else [value]
        if all(isinstance(item, str) or _is_number(item) for item in items):
            # ROS cannot parse an empty list, so people write [""].
            return tuple(str(item) for item in items if item != "")
        return None


def parameter(default: Value, meaning: str, unit: str = "", **options: Any) -> Any:
    """A declaration, typed so that it can stand where the value will."""
    return Parameter(default, meaning, unit, **options)


def noise(default: float, meaning: str, unit: str, shown_by: str = "", least: float = 0.0) -> Any:
    return Parameter(default, meaning, unit, (least, 10.0), tunable=True, shown_by=shown_by)


def bias(
    meaning: str,
    unit: str,
    shown_by: str,
    *,
    sd: float,
    most: float,
    usual: float = 0.0,
    **options: Any,
) -> Any:
    return Parameter(usual, meaning, unit, (-most, most), sd=sd, shown_by=shown_by, **options)


def scale(meaning: str, shown_by: str, *, sd: float, power: int = 0) -> Any:
    return Parameter(1.0, meaning, "", (0.1, 10.0), sd=sd, shown_by=shown_by, scale_power=power)


class Group:
    """A class whose attributes are declared parameters. An instance holds their checked values."""

    prefix = ""

    def __init__(self, given: Mapping[str, object], override_prefix: str | None = None) -> None:
        for name, declared in self.declarations():
            attribute = name.removeprefix(self.prefix)
            if override_prefix and override_prefix + attribute in given:
                name = override_prefix + attribute
            setattr(self, attribute, declared.checked(name, given.get(name, declared.default)))

    @classmethod
    def members(cls) -> dict[str, Parameter]:
        """By attribute: its own, and then those that it inherits."""
        attributes = (item for each in cls.__mro__ for item in vars(each).items())
        names = [name for name, declared in attributes if isinstance(declared, Parameter)]
        return {name: getattr(cls, name) for name in names}

    @classmethod
    def declarations(cls) -> Iterator[tuple[str, Parameter]]:
        for attribute, declared in cls.members().items():
            yield (name := cls.prefix + attribute), declared
            if declared.sd is not None:
                meaning = f"How far {name} may be off. It is learnt while running; 0 fixes it."
                yield f"{name}_sd", Parameter(declared.sd, meaning, declared.unit, (0.0, 2.0))

    @classmethod
    @cache
    def bias_names(cls) -> KeysView[str]:
        return {name: each for name, each in cls.members().items() if each.sd is not None}.keys()

    @classmethod
    def fitted_noises(cls) -> list[str]:
        return [name for name, each in cls.members().items() if each.shown_by and each.sd is None]

    def with_values(self: _Group, values: Mapping[str, object]) -> _Group:
        """A copy with these attributes, unchecked."""
        changed = object.__new__(type(self))  # A tenth of the time that `copy` takes.
        changed.__dict__ = {**vars(self), **values}
        return changed


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)

"""Settings are dataclass fields, declared once. Parameters, flags and docs are made from them."""

import dataclasses
import functools
import math
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from .errors import SettingError, suggestion
from .numbers import parse_number, parse_numbers

T = TypeVar("T")
_LONGEST_SHOWN = 500
_TRUTH = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


@dataclass(frozen=True)
class Setting:
    """What is declared about one setting."""

    help: str
    default: Any
    unit: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()
    is_path: bool = False
    name: str = ""
    item_type: type = str
    is_list: bool = False

    @property
    def allowed(self) -> str:
        """The choices or range in words; empty if there is no limit."""
        if self.choices:
            return ", ".join(self.choices)
        if self.low is not None and self.high is not None:
            return f"{self.low:g} to {self.high:g}"
        return "" if self.low is None else f"at least {self.low:g}"

    def parse(self, value: Any) -> Any:
        """`value`, given as text or as itself, checked and in the declared type."""
        try:
            return self._parse_list(value) if self.is_list else self._parse_item(value)
        except (ValueError, TypeError, OverflowError) as problem:
            shown = repr(value)[:_LONGEST_SHOWN]
            end = "" if str(problem).endswith("?") else "."
            raise SettingError(f"Setting '{self.name}' is {shown}, but {problem}{end}") from None

    def _parse_list(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, str) and self.item_type is str:
            value = [part.strip() for part in value.split(",") if part.strip()]
        elif isinstance(value, str):
            try:
                # Where one number will not do, the comma in "4,3" is not a decimal one.
                is_pair = self.lengths and 1 not in self.lengths and len(value.split()) == 1
                value = parse_numbers(value.replace(",", " ") if is_pair else value)
            except ValueError:
                raise ValueError("must hold numbers only") from None
        items = tuple(self._parse_item(item) for item in _flattened(value))
        if self.lengths and len(items) not in self.lengths and items != self.default:
            counts = " or ".join(str(count) for count in self.lengths)
            raise ValueError(f"must hold {counts} values, not {len(items)}")
        return items

    def _parse_item(self, value: Any) -> Any:
        if not isinstance(value, str) and hasattr(value, "__len__"):
            raise ValueError("must be a single value")
        if self.item_type is bool:
            if (truth := _TRUTH.get(str(value).strip().lower())) is None:
                raise ValueError("must be true or false")
            return truth
        if self.item_type is not str:
            return self._parse_number(value)
        if not self.choices:
            if "\0" in str(value):
                raise ValueError("must be plain text")
            return str(value)
        if (choice := str(value).strip().lower()) not in self.choices:
            hint = suggestion(choice[:_LONGEST_SHOWN], self.choices)
            nearest = f". {hint}" if hint.endswith("?") else ""
            raise ValueError(f"must be one of: {self.allowed}{nearest}")
        return choice

    def _parse_number(self, value: Any) -> float:
        try:
            number = parse_number(str(value))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise ValueError("must be a number")
        if self.item_type is int and not number.is_integer():
            raise ValueError("must be a whole number")
        too_low = self.low is not None and number < self.low
        if too_low or (self.high is not None and number > self.high):
            raise ValueError(f"must be {self.allowed} {self.unit}".rstrip())
        return self.item_type(number)


def _flattened(value: Any) -> list[Any]:
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return [value]
    return [leaf for item in value for leaf in _flattened(item)]


def setting(
    default: Any,
    help: str,
    *,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    lengths: tuple[int, ...] = (),
    is_path: bool = False,
) -> Any:
    """Declare a dataclass field as a setting.

    The field's annotation is its type: bool, int, float, str, or `tuple[X, ...]` of one of them.
    `lengths` are the sizes that a tuple may have. A relative path is relative to its rig file.
    """
    declared = Setting(help, default, unit, low, high, choices, lengths, is_path)
    return dataclasses.field(default=default, metadata={"setting": declared})


@functools.cache
def declared_settings(owner: Any) -> dict[str, Setting]:
    """The settings of a dataclass, by name. Any other class has none."""
    if not dataclasses.is_dataclass(owner):
        return {}
    hints = typing.get_type_hints(owner)
    found = {}
    for field in dataclasses.fields(owner):
        if "setting" in field.metadata:
            item_types = typing.get_args(hints[field.name])
            found[field.name] = dataclasses.replace(
                field.metadata["setting"],
                name=field.name,
                item_type=item_types[0] if item_types else hints[field.name],
                is_list=bool(item_types),
            )
    return found


def find_setting(owner: type, name: str, label: str) -> Setting:
    """The setting called `name`. `label` says whose it is, in the error."""
    known = declared_settings(owner)
    if name not in known:
        hint = suggestion(name, known) if known else "It has no settings."
        raise SettingError(f"{label} has no setting '{name}'. {hint}")
    return known[name]


def parse_settings(owner: type[T], values: Mapping[str, Any], label: str) -> T:
    """Build `owner` from `values`. Dotted names belong to plugins, and are passed over."""
    return owner(
        **{
            name: find_setting(owner, name, label).parse(value)
            for name, value in values.items()
            if "." not in name
        }
    )

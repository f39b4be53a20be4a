from dataclasses import dataclass

import pytest

from ultrasound_nodes import setting
from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.core.settings import parse_settings


@dataclass(frozen=True)
class Example:
    depth_mm: float = setting(1.0, "", unit="mm", low=0, high=10)
    count: int = setting(1, "")
    flag: bool = setting(False, "")
    kind: str = setting("a", "", choices=("a", "b"))
    pair: tuple[float, ...] = setting((), "", lengths=(2,))


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("depth_mm", 2, 2.0),
        ("depth_mm", "2,5", 2.5),
        ("depth_mm", "1e-1", 0.1),
        ("count", "3.0", 3),
        ("flag", "ON", True),
        ("kind", "B", "b"),
        ("pair", "1.5, 2", (1.5, 2.0)),
        ("pair", "1,5 2,5", (1.5, 2.5)),
        ("pair", "1,2", (1.0, 2.0)),
        ("pair", [["1"], [2]], (1.0, 2.0)),
    ],
)
def test_values_are_taken_as_people_write_them(name, given, expected):
    value = getattr(parse_settings(Example, {name: given}, "It"), name)
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("depth_mm", 11, "0 to 10 mm"),
        ("depth_mm", "nan", "must be a number"),
        ("depth_mm", [1, 2], "single value"),
        ("count", 1.5, "whole number"),
        ("flag", "maybe", "true or false"),
        ("kind", "c", "one of: a, b"),
        ("pair", [1], "2 values, not 1"),
        ("dept_mm", 1, "Did you mean 'depth_mm'"),
    ],
)
def test_bad_values_are_refused_by_name(name, given, message):
    with pytest.raises(SettingError, match=message):
        parse_settings(Example, {name: given}, "It")

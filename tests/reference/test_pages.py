import tomllib

import pytest

from tests.reference import pages
from tests.reference.keys import all_keys, written
from twin.plant.quantities import Schedule


def test_the_pages_say_what_the_code_says():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, f"run `python -m tests.reference` to rewrite {path.name}"


def test_every_key_has_a_docstring():
    assert [f"{key.section.__name__}.{key.name}" for key in all_keys() if not key.description] == []


def test_each_default_quantity_reads_back_from_the_way_it_is_shown():
    keys = [key for key in all_keys() if key.dimension and isinstance(key.field.default, float | int | Schedule)]
    assert {"step", "setpoint", "efficiency", "tracking_time"} <= {key.name for key in keys}
    for key in keys:
        default, shown = key.field.default, tomllib.loads(f"it = {written(key.field.default, key).strip('`')}")["it"]
        expected = default.values[0] if isinstance(default, Schedule) else default
        assert key.dimension.parse(shown) == pytest.approx(expected, rel=1e-3), key

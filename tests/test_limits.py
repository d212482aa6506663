"""The file of limits is complete, and holds nothing that the code does not use."""

import re

from conftest import ROOT

from harness.core.limits import all_limits


def test_every_limit_has_a_unit_a_source_and_a_reason():
    for name, row in all_limits().items():
        assert isinstance(row.value, int | float), name
        assert row.source in ("physics", "practice", "statistics", "numerical", "tuned"), name
        assert row.unit and row.reason.endswith("."), name


def test_the_code_uses_exactly_the_limits_in_the_file():
    source = "".join(path.read_text() for path in (ROOT / "harness").rglob("*.py"))
    assert set(re.findall(r'\blimit\(\s*"([\w.]+)"', source)) == set(all_limits())

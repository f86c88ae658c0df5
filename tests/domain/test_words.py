import re
from pathlib import Path

import pytest

from auditapp.reporting.check_definitions import definition_of
from auditapp.validation import pit

ROOT = Path(__file__).parents[2]


def test_every_check_has_a_definition():
    source = "".join(path.read_text() for path in (ROOT / "auditapp").rglob("*.py"))
    names = set(re.findall(r'\b(?:count_c|[Cc])heck\(\s*"([a-z0-9-]+)"', source))
    names |= {test.name for test in (*pit.OF_DISTRIBUTION, *pit.OF_NORMAL_SCORES)}
    assert {"kupiec", "dispersion", "log-score", "rate"} <= names
    assert [name for name in names if not definition_of(name)] == []
    assert definition_of("a test of a later version") == ""


@pytest.mark.parametrize("term", ["VaR", "TVaR", "SME", "SMEE", "MEM", "BIC", "AIC", "PIT", "FFT"])
def test_the_glossary_explains_the_abbreviations(term):
    assert f"\n| {term} | " in (ROOT / "docs" / "glossary.md").read_text()

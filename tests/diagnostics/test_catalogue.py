"""A finding is declared once, and the source and the manual agree with the declarations."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import auditapp
from auditapp.domain.finding_kinds import BY_TOPIC, KINDS, kind_of
from auditapp.domain.findings import Finding, gravest_first
from tests.support import assert_generated


@pytest.mark.parametrize("topic", BY_TOPIC)
def test_the_manual_has_every_finding(topic):
    rows = (
        f"| {kind.title} | `{kind.code}` | {kind.area or 'None'} | {kind.when} | {kind.remedy} |\n"
        for kind in BY_TOPIC[topic]
    )
    headings = "| Finding | Code | Area | Raised when | What to do |\n|---|---|---|---|---|\n"
    assert_generated("findings.md", topic, f"\n{headings}{''.join(rows)}\n")


def test_every_finding_has_its_own_code_and_title_and_an_area():
    titles = {kind.title for kind in KINDS.values()}
    assert len(titles) == sum(map(len, BY_TOPIC.values()))
    assert [code for code in KINDS if not kind_of(code).area] == ["extrapolation"]


def test_a_code_of_a_later_version_stands_for_itself():
    assert (kind_of("new").title, kind_of("new").label) == ("new", "new [new]")
    assert (kind_of("new").area, kind_of("new").remedy) == (None, "")
    later, cause = Finding("new", "high", ""), Finding("data-gap", "high", "")
    assert gravest_first([later, cause]) == (cause, later)


def test_looking_up_a_code_loads_no_numerics():
    check = "import sys, auditapp.domain.finding_kinds; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def texts(node):
    """Those that an expression can give."""
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.IfExp(_, first, second):
            return texts(first) + texts(second)
        case ast.Tuple(items) | ast.List(items) | ast.Set(items):
            return [text for item in items for text in texts(item)]
    return []


def codes_in(source):
    """The codes that are raised, compared with a `code`, or annotated as `Code`."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(ast.Name("Finding" | "no_challenger"), [code, *_]):
                yield from texts(code)
            case ast.Compare(ast.Attribute(attr="code"), _, [codes]):
                yield from texts(codes)
            case ast.Compare(ast.Tuple([ast.Attribute(attr="code"), *_]), _, [ast.Tuple(items)]):
                yield from texts(items[0])
            case ast.AnnAssign(_, hint, ast.Dict(keys, values)) if "Code" in ast.unparse(hint):
                yield from texts(ast.Tuple(keys if "[Code" in ast.unparse(hint) else values))
            case ast.AnnAssign(_, hint, codes) if "Code" in ast.unparse(hint):
                yield from texts(codes)


def test_the_source_uses_the_declared_codes_and_no_others():
    sources = (file.read_text("utf-8") for file in Path(auditapp.__file__).parent.rglob("*.py"))
    about_findings = (source for source in sources if "Finding" in source or ".code" in source)
    assert {code for source in about_findings for code in codes_in(source)} == KINDS.keys()


@pytest.mark.parametrize(
    "source",
    [
        "Finding('a' if grave else 'b', 'high', message)",
        "finding.code in ('a', 'b')",
        "(row.code, row.severity) != ('a', 'low') or row.code == 'b'",
        "ADVICE: dict[Code, str] = {'a': 'Told.'}; OF_TESTS: dict[str, Code] = {'test': 'b'}",
        "SHARED: tuple[Code, ...] = ('a', 'b')",
    ],
)
def test_a_misspelt_code_would_be_seen(source):
    assert set(codes_in(source)) == {"a", "b"}

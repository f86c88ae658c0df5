"""Helpers that tests share."""

import math
import os
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize

from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.records.losses import read_losses

FIRM_SETTINGS = """
severities = ["exponential", "lognormal"]
frequency = "poisson"
moments = 2
replicates = 20
scenarios = 100000
"""
UNITS = ("--unit", "line", "--unit", "type")


def unavailable(reason):
    if os.environ.get("AUDITAPP_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


def loss_csv(seed=1, first="2015-01-01", last="2022-12-31", per_year=60, sigma=0.8):
    rng = np.random.default_rng(seed)
    start = date.fromisoformat(first)
    span = (date.fromisoformat(last) - start).days + 1
    days = np.sort(rng.integers(span, size=round(per_year * span / 365.25)))
    rows = [f"{start + timedelta(int(d))},{rng.lognormal(6, sigma):.2f}\n" for d in days]
    return "date,amount\n" + "".join(rows)


def read(text, **options):
    content = text.encode() if isinstance(text, str) else text
    return read_losses(content, "f.csv", ReadOptions(**options))


class RebuiltDensity:
    """The documented formula, integrated by SciPy: it shares no code with auditapp's density."""

    def __init__(self, alphas, lambdas, parameters):
        self.terms, self.parameters = list(zip(alphas, lambdas, strict=True)), parameters

    def of_z(self, z):
        exponent = math.fsum(value * math.exp(-alpha * z) for alpha, value in self.terms)
        return math.exp(-z - exponent - self.parameters["log_normaliser"])

    def loss(self, z):
        u = self.parameters["origin"] + self.parameters["scale"] * z
        return self.parameters["pivot"] * math.expm1(u) if "pivot" in self.parameters else u

    def expect(self, function, start=0.0):
        edges = start + np.array([*np.arange(0, 30, 0.5), 30, 40, 60, 100, 200, 400])
        integrand = np.vectorize(lambda z: function(z) * self.of_z(z))
        return sum(
            integrate.fixed_quad(integrand, edges[i], edges[i + 1], n=24)[0]
            for i in range(edges.size - 1)
        )

    def var_and_tvar(self, level):
        chance = (1 - level) / (1 - self.parameters["zero_probability"])
        z = optimize.brentq(lambda z: self.expect(lambda _: 1, z) - chance, 0, 100, xtol=1e-11)
        return self.loss(z), self.expect(self.loss, z) / chance


def assert_generated(page, name, text):
    """A page of the manual has `text` between its two marks of that name.

    With AUDITAPP_REWRITE_DOCS=1 the page is brought up to date.
    """
    path = Path(__file__).resolve().parents[1] / "docs" / page
    start, end = f"<!-- generated: {name} -->\n", f"<!-- end of {name} -->\n"
    before, _, rest = path.read_text(encoding="utf-8").partition(start)
    shown, found, after = rest.partition(end)
    assert found, f"{page} lacks the marks of {name}"
    if os.environ.get("AUDITAPP_REWRITE_DOCS"):
        path.write_text(before + start + text + end + after, encoding="utf-8")
    else:
        assert shown == text, f"{page} is out of date. Run: AUDITAPP_REWRITE_DOCS=1 make test"

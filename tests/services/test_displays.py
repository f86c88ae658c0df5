"""Every public result has a summary and a chart, and they show its own figures."""

import subprocess
import sys

import numpy as np
import pytest

import auditapp
from auditapp.wording import figure, interval

RNG = np.random.default_rng(1)
TOTALS, COUNTS = RNG.gamma(4, 250, 60), RNG.poisson(np.tile([2, 9], 30))
DISTRIBUTIONS = {
    "reconstruct": lambda: auditapp.reconstruct(TOTALS, moments=2),
    "fit_severity": lambda: auditapp.fit_severity(TOTALS, family="lognormal"),
    "from_moments": lambda: auditapp.from_moments([0.4, 4 / 7]),
    "compound": lambda: auditapp.compound("poisson(0.5)", "lognormal(0, 1)"),
    "decompound": lambda: auditapp.decompound(COUNTS + 1, TOTALS * (COUNTS + 1), moments=1),
    "estimate_capital": lambda: auditapp.estimate_capital(TOTALS, [18, 22, 20], replicates=10),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_distribution_states_its_figures_and_draws_its_own_curve(name):
    model = DISTRIBUTIONS[name]()
    for value in (model.value_at_risk(0.999), model.tail_value_at_risk(0.999)):
        assert figure(value) in model.summary()
        assert f">{figure(value)}</td>" in model._repr_html_()
    *_, curve, mark = model.plot().axes[0].lines
    assert curve.get_ydata() == pytest.approx(model.sf(curve.get_xdata()), rel=0.01)
    assert mark.get_xdata()[0] == model.value_at_risk(0.999)


def test_counts_are_drawn_beside_their_probabilities():
    found = auditapp.disentangle(COUNTS, "poisson", 2)
    assert "Groups in the counts: 2" in found.summary()
    for result in (found, found.fit):
        [axes] = result.plot().axes
        assert axes.lines[0].get_ydata() == pytest.approx(found.fit.pmf(axes.lines[0].get_xdata()))
        assert axes.patches[2].get_height() == np.mean(COUNTS == 2)


def test_a_bootstrap_a_sample_and_a_study():
    sample = auditapp.empirical(TOTALS)
    assert sample.plot().axes[0].lines[0].get_xdata()[0] == TOTALS.max()
    assert figure(sample.value_at_risk(0.95)) in sample.summary()
    drawn = auditapp.resample(sample, [0.9], replicates=50)
    assert interval(*drawn.interval("var", 0.9)) in drawn.summary()
    assert tuple(one.get_xdata()[0] for one in drawn.plot().axes[0].lines[1:]) == drawn.interval(
        "var", 0.9
    )
    study = auditapp.study(TOTALS, [20, 40], 5, moments=2, levels=[0.95])
    medians = [np.median(one.values["VaR 95%"]) for one in study.sizes]
    assert figure(medians[0]) in study.summary()
    assert study.plot().axes[0].lines[1].get_ydata() == pytest.approx(medians)


def test_a_fit_that_did_not_converge_says_so_and_gives_no_figure():
    fit = auditapp.from_moments([0.9, 0.5])
    assert "[infeasible-moments]" in fit.summary()
    assert "<table" not in fit._repr_html_()
    with pytest.raises(auditapp.NotConvergedError):
        fit.plot()


def test_a_summary_loads_no_charts_no_templates_and_no_higher_layer():
    check = (
        "import sys, auditapp; auditapp.fit_frequency([3, 9, 20, 44]).summary(); "
        "print({'matplotlib', 'jinja2', 'auditapp.diagnostics', 'auditapp.services'} "
        "& set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"

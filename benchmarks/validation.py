"""How often each test rejects a right model, and how often the verdict fails a wrong one.

Each sample goes through the product's own workflow, as a file of dated losses or totals.

    python -m benchmarks.validation [SAMPLES]
    python -m benchmarks.validation rounded [SAMPLES [RULES]]
"""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from functools import partial

import numpy as np
from scipy import signal, stats
from threadpoolctl import threadpool_limits

from auditapp.diagnostics.verdicts import with_verdicts
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.rules import CURRENT
from auditapp.domain.spec import Spec
from auditapp.domain.stated_figures import stated_in
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.analyses.severity import SeverityAnalysis
from auditapp.pipeline.runner import Plan, RunInputs
from benchmarks.known_models import FOUR_MODELS

RIGHT_SAMPLES, WRONG_SAMPLES, MONTHS = 400, 50, 120
MODEL = FOUR_MODELS[1]
VERDICT = ("", "the verdict fails", None)


def by_month(totals, counts=None):
    months = np.datetime64("2000-01") + np.arange(len(totals))
    if counts is None:
        return "month,total\n" + "".join(
            f"{m},{x:.6f}\n" for m, x in zip(months, totals, strict=True)
        )
    rows = zip(months, counts, totals, strict=True)
    return "month,count,total\n" + "".join(f"{m},{n},{x:.6f}\n" for m, n, x in rows)


def by_day(amounts):
    days = np.datetime64("2000-01-01") + np.linspace(0, 3652, len(amounts)).astype(int)
    return "date,amount\n" + "".join(f"{d},{x:.8f}\n" for d, x in zip(days, amounts, strict=True))


def correlated(distribution, size, rng, memory=0.5):
    z = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=size + 50))[50:]
    return distribution.ppf(stats.norm.cdf(z))


def doubled_halfway(values):
    return values * np.where(np.arange(len(values)) < len(values) // 2, 1, 2)


def counts_file(rng):
    counts = rng.negative_binomial(10, 0.5, 240)
    return by_month(counts.astype(float), counts)


def pinned(family):
    return {"champion": family, "severities": [family]}


# Each is the kind of run, its settings, and a function from a generator to a file's text.
RIGHT = {
    "severity": ("severity", pinned("lognormal"), lambda rng: by_day(rng.lognormal(0, 2, 1000))),
    "reconstruction": ("reconstruction", {}, lambda rng: by_month(MODEL.totals(240, rng))),
    "frequency": ("frequency", {"frequency_period": "month"}, counts_file),
}
WRONG = {
    "Gamma fitted to 500 losses of LN(0, 1)": (
        "severity",
        pinned("gamma"),
        lambda rng: by_day(rng.lognormal(0, 1, 500)),
    ),
    "Lognormal fitted to 1,000 losses of GPD(1)": (
        "severity",
        pinned("lognormal"),
        lambda rng: by_day(stats.genpareto.rvs(1, size=1000, random_state=rng)),
    ),
    "500 losses of LN(0, 1), doubled halfway": (
        "severity",
        pinned("lognormal"),
        lambda rng: by_day(doubled_halfway(rng.lognormal(0, 1, 500))),
    ),
    "120 totals, doubled halfway": (
        "reconstruction",
        {},
        lambda rng: by_month(doubled_halfway(MODEL.totals(MONTHS, rng))),
    ),
    "120 totals, each correlated 0.5 with the last": (
        "reconstruction",
        {},
        lambda rng: by_month(correlated(stats.gamma(3), MONTHS, rng)),
    ),
}


def to_multiple(amounts, step):
    return np.round(amounts / step) * step


def to_digits(amounts, digits):
    return to_multiple(amounts, 10 ** (np.floor(np.log10(amounts)) + 1 - digits))


def any_of(versions, rng):
    return np.choose(rng.integers(len(versions), size=len(versions[0])), versions)


def to_several_steps(amounts, rng):
    return any_of([amounts, *(to_multiple(amounts, step) for step in (1e3, 5e3, 1e4, 5e4))], rng)


def to_two_amounts(amounts, rng):
    for heap in (5e4, 1e5):
        drawn_in = (np.abs(np.log(amounts / heap)) < 0.3) & (rng.random(amounts.size) < 0.5)
        amounts = np.where(drawn_in, heap, amounts)
    return amounts


def before_an_index(amounts, rng, a_year=1):
    factors = 1.03 ** (10 - np.arange(amounts.size) * 10 * a_year // amounts.size / a_year)
    return any_of([amounts, to_multiple(amounts / factors, 5e4) * factors], rng)


# The threshold is applied after rounding, as it is in a real file.
THRESHOLD, ROUNDED_SAMPLES, DRAWN = 20_000, 100, 1300
ROUNDINGS = {
    "None": lambda amounts, rng: amounts,
    "All to 10,000": lambda amounts, rng: to_multiple(amounts, 1e4),
    "All to one digit": lambda amounts, rng: to_digits(amounts, 1),
    "Most to 1,000, 5,000, 10,000 or 50,000": to_several_steps,
    "Half of those near 50,000 and 100,000": to_two_amounts,
    "Half to 50,000, then a yearly index": before_an_index,
    "Half to 50,000, then a monthly index": partial(before_an_index, a_year=12),
}
STATED = {"stated_model": ["poisson(100)", "lognormal(10.8, 1.3)"], "severities": ["lognormal"]}


def lognormal(rng):
    return rng.lognormal(10.8, 1.3, DRAWN)


def heavier_tail(rng):
    """The same up to its 90% quantile, and from there a Pareto tail with an index of 0.8."""
    amounts, start = lognormal(rng), np.exp(10.8 + 1.3 * stats.norm.ppf(0.9))
    return np.where(amounts > start, start * (1 + rng.pareto(0.8, DRAWN)), amounts)


ON_ROUNDED = {
    "Right: weighted tail": ({"selection": "tail", "severities": ["lognormal"]}, lognormal),
    "Right: lognormal": (pinned("lognormal"), lognormal),
    "Right: stated": (STATED, lognormal),
    "Wrong tail: lognormal": (pinned("lognormal"), heavier_tail),
    "Wrong tail: stated": (STATED, heavier_tail),
}


def validated(kind, settings, text, seed):
    data = read_losses(text.encode(), "sample.csv", ReadOptions())
    spec = Spec().changed({"period": "month", **settings, "seed": seed})
    analysis = Plan(RunInputs(kind, kind, spec, data)).units["total"]
    results = analysis.fit() + analysis.tests() + analysis.challenger_tests()
    return with_verdicts(results, overall=True)


def severity_validated(amounts, settings, threshold=THRESHOLD):
    """The severity's part of a capital run, which can also be of a stated model."""
    options = ReadOptions(threshold=Decimal(str(threshold)))
    data = read_losses(by_day(amounts).encode(), "sample.csv", options)
    spec = Spec().changed(settings)
    stated = stated_in(spec)
    analysis = SeverityAnalysis(data, spec, stated=stated and stated.units["total"])
    return with_verdicts(analysis.fit() + analysis.tests(), overall=True)


def outcome(name, seed):
    kind, settings, draw = (RIGHT | WRONG)[name]
    with threadpool_limits(1):
        return rejections(validated(kind, settings, draw(np.random.default_rng(seed)), seed))


def rounded_outcome(name, rounding, rules, seed):
    (settings, draw), rng = ON_ROUNDED[name], np.random.default_rng(seed)
    amounts = ROUNDINGS[rounding](draw(rng), rng)
    with threadpool_limits(1):
        return rejections(severity_validated(amounts, settings | {"rules": rules, "seed": seed}))


def rejections(results):
    rejected = {
        (row.scope, row.name, row.level): row.p_value < 0.05
        for row in results.validation_results
        if row.verdict and row.p_value is not None
    }
    return rejected | {VERDICT: results.verdict.verdict == "fail"}


def rates(of_a_seed, samples, pool):
    seen = defaultdict(list)
    for found in pool.map(of_a_seed, range(samples), chunksize=10):
        for key, rejected in found.items():
            seen[key].append(rejected)
    return {key: np.mean(own) for key, own in seen.items() if len(own) > samples / 2}


def print_size_and_power(pool, samples=RIGHT_SAMPLES):
    sizes = [rates(partial(outcome, name), int(samples), pool) for name in RIGHT]
    print(f"| Test | Scope | {' | '.join(RIGHT)} |\n{'|---' * 5}|")
    for key in sorted({key for size in sizes for key in size}, key=str):
        scope, name, level = key
        cells = " | ".join(f"{size[key]:.1%}" if key in size else "" for size in sizes)
        print(f"| {name}{f' at {level:.1%}' if level else ''} | {scope} | {cells} |")
    print("\n| Wrong model | The verdict fails |\n|---|---|")
    for name in WRONG:
        print(f"| {name} | {rates(partial(outcome, name), WRONG_SAMPLES, pool)[VERDICT]:.0%} |")


def print_rounded(pool, samples=ROUNDED_SAMPLES, rules=CURRENT.name):
    print("How often the verdict fails. In brackets, the share of p-values below 0.05.\n")
    print(f"| Rounding | {' | '.join(ON_ROUNDED)} |\n{'|---' * (len(ON_ROUNDED) + 1)}|")
    for rounding in ROUNDINGS:
        cells = []
        for name in ON_ROUNDED:
            found = rates(partial(rounded_outcome, name, rounding, rules), int(samples), pool)
            cells.append(f"{found.pop(VERDICT):.0%} ({np.mean([*found.values()]):.0%})")
        print(f"| {rounding} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        if sys.argv[1:2] == ["rounded"]:
            print_rounded(pool, *sys.argv[2:])
        else:
            print_size_and_power(pool, *sys.argv[1:])

"""A simulated bank whose true capital is known.

Each month has one level of activity, drawn from a gamma distribution, that scales every unit's
rate of losses. The units are therefore dependent, and the bank's annual count is negative binomial.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from auditapp.distributions.notation import parse_severity
from auditapp.domain.periods import Period
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.run_records import StoredRun
from auditapp.domain.spec import Spec
from auditapp.ingest.records.fields import ORIGIN_COLUMN, SIMULATED
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.workers import Workers
from auditapp.services import demo_life
from auditapp.services.runs import run_on_losses
from auditapp.services.sources import LossSource
from auditapp.store import schema
from auditapp.store.database import Database

_NAME = "simulated-bank"
_LAST_YEAR, _THRESHOLD = 2025, 10_000
_ACTIVITY_SHAPE, _FEW_REPLICATES = 6, 200
_OPTIONS = ReadOptions(unit_columns=("business_line", "event_type"), threshold=Decimal(_THRESHOLD))


@dataclass(frozen=True)
class Bank:
    years: int
    units: Mapping[tuple[str, str], tuple[float, str]]
    """By line and event type: the losses a year, recorded or not, and the size of each."""

    @property
    def true_model(self) -> tuple[str, str]:
        whole = sum(rate for rate, _ in self.units.values())
        return (
            f"negbin({12 * _ACTIVITY_SHAPE}, {whole / (12 * _ACTIVITY_SHAPE):.12g})",
            " + ".join(f"{rate / whole:g}*{size}" for rate, size in self.units.values()),
        )

    def history(self, seed: int, name: str = _NAME, options: ReadOptions = _OPTIONS) -> LossSource:
        header = f"date,business_line,event_type,amount,currency,{ORIGIN_COLUMN}\n"
        content = "".join([header, *sorted(self._rows(np.random.default_rng(seed)))]).encode()
        return LossSource(name, content, read_losses(content, f"{name}.csv", options))

    def _rows(self, rng: np.random.Generator) -> Iterator[str]:
        sizes = {unit: parse_severity(size) for unit, (_, size) in self.units.items()}
        for month in range(12 * (_LAST_YEAR + 1 - self.years), 12 * (_LAST_YEAR + 1)):
            activity = rng.gamma(_ACTIVITY_SHAPE, 1 / _ACTIVITY_SHAPE)
            first, days = Period.MONTH.first_day(month), Period.MONTH.last_day(month).day
            for unit, (rate, _) in self.units.items():
                for amount in sizes[unit].sample(rng.poisson(activity * rate / 12), rng).round(2):
                    day = first + timedelta(int(rng.integers(days)))
                    if amount >= _THRESHOLD:
                        yield f"{day},{','.join(unit)},{amount:.2f},EUR,{SIMULATED}\n"


BANK = Bank(
    15,
    {
        ("Retail", "External fraud"): (110, "lognormal(9.6, 1.1)"),
        ("Retail", "Processing errors"): (60, "lognormal(9.8, 1.3)"),
        ("Trading", "Processing errors"): (26, "lognormal(10.6, 1.4)"),
        ("Trading", "System failures"): (3, "lognormal(10.5, 1.2)"),
        ("Trading", "Damage to assets"): (1, "lognormal(10.5, 1.2)"),
    },
)
_PAYMENTS = Bank(10, {("Payments", "External fraud"): (70, "lognormal(9.8, 1)")})
_OF_TRADING = {
    "unit": "Trading / Processing errors",
    "owner": "Head of Trading Operations",
    "date": "2025-11-28",
}
SCENARIOS = [
    {
        "name": "A large trade is booked wrongly",
        "once_in_years": 40,
        "loss": 5e6,
        "rationale": "The largest trades are still booked by hand.",
        **_OF_TRADING,
    },
    {
        "name": "A trading algorithm runs out of control",
        "once_in_years": 100,
        "low": 2e6,
        "high": 3e7,
        "rationale": "Automated trading began this year, so the history has no such loss.",
        **_OF_TRADING,
    },
]
COVER = {
    "name": "Errors and omissions",
    "unit": "Trading",
    "deductible": 2e6,
    "limit": 1e7,
    "annual_limit": 1.5e7,
    "share": 0.9,
    "non_payment": 0.1,
}


def run_demo(database: Database, settings: Mapping[str, Any], workers: Workers) -> StoredRun:
    """Simulates the bank's losses from the seed, and makes their capital run.

    A database that was empty also gets two smaller models. No other gets simulated approvals.
    """
    was_empty = schema.status(database).state == "empty"
    of_the_bank = {"business_indicator": 4e8, "true_model": BANK.true_model}
    spec = Spec().changed({**of_the_bank, "scenario": SCENARIOS, "insurance": [COVER], **settings})
    run = run_on_losses(database, "capital", BANK.history(spec.seed), spec, None, workers)
    if was_empty:
        read = partial(_PAYMENTS.history, spec.seed, demo_life.NAME)
        small = Spec(seed=spec.seed, replicates=min(spec.replicates, _FEW_REPLICATES))
        options = ReadOptions(threshold=Decimal(_THRESHOLD))
        demo_life.furnish(database, read, options, small, _LAST_YEAR, workers)
    return run

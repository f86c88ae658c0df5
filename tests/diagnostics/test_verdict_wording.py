import pytest

from auditapp.diagnostics.meanings import meaning_of
from auditapp.diagnostics.verdicts import _overall, with_verdicts
from auditapp.domain.result_rows import ModelFit, ValidationResult
from auditapp.domain.results import RunResults
from auditapp.domain.rules import CURRENT, RELEASE_2
from auditapp.validation.checks import Check


def result(name, verdict, p_value, adjusted):
    row = ("burr", name, "held-out", "50 losses", 50, 1.0, p_value, verdict, "")
    return ValidationResult(*row, adjusted_p_value=adjusted)


PASSED = result("berkowitz", "pass", 0.6, 1.0)
UNDECIDED = result("jarque-bera", "too-little-data", 0.6, 1.0)


@pytest.mark.parametrize(
    ("tests", "verdict", "start"),
    [
        (
            [PASSED] * 13 + [result("cramer-von-mises", "warn", 0.005, 0.07)],
            "warn",
            "The model passed all 14 tests. One result was borderline: Cramér-von Mises, adjusted "
            "p-value 0.070.",
        ),
        (
            [PASSED] * 3 + [UNDECIDED] * 2,
            "pass",
            "The model passed all 3 tests that had enough data. Another 2 had too little data",
        ),
        (
            [PASSED, result("anderson-darling", "fail", 0.001, 0.002)],
            "fail",
            "The model failed 1 of 2 tests: Anderson-Darling.",
        ),
        ([UNDECIDED], "too-little-data", "The model (Burr) is not confirmed."),
    ],
)
def test_a_verdict_says_what_was_found(tests, verdict, start):
    found = _overall("burr", tests)
    assert (found.verdict, found.meaning[: len(start)]) == (verdict, start)


@pytest.mark.parametrize(
    ("check", "words"),
    [
        (Check("mann-kendall", 50, -0.3, 0.01), "The values fall over time"),
        (Check("mann-kendall", 50, -0.1, 0.4), "No trend was found"),
        (Check("mann-kendall", 5, -0.1, 0.4), "too few data to confirm"),
        (Check("berkowitz", 50, 1.0, undecided=True), "no p-value"),
        (Check("exceedances", 200, 3.0, level=0.9), "exceeded 3 times. The expected number is 20."),
    ],
)
def test_a_meaning_follows_the_result(check, words):
    assert words in meaning_of(check)


@pytest.mark.parametrize(("rules", "verdict"), [(RELEASE_2, "fail"), (CURRENT, "pass")])
def test_a_reconstruction_does_not_answer_for_the_tests_of_a_challenger(rules, verdict):
    def fit(name, fitted_to, role):
        return ModelFit(name, name, fitted_to, role, "", True, 100, 2, 0.0, 0.0, 0.0, 1.0, 1.0)

    results = RunResults(
        model_fits=(fit("sme-2", "totals", "champion"), fit("gamma", "losses", "challenger")),
        validation_results=(
            ValidationResult("sme-2", "berkowitz", "held-out", "", 30, 1.0, 0.6, "pass", ""),
            ValidationResult("gamma", "ljung-box", "assumption", "", 900, 9.0, 1e-4, "warn", ""),
        ),
    )
    assert with_verdicts(results, overall=True, rules=rules).verdict.verdict == verdict

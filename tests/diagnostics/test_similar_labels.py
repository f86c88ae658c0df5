import pytest

from auditapp.diagnostics.similar_labels import similar_labels


@pytest.mark.parametrize(
    "pair",
    [
        ("Retail", "Retail."),
        ("Sales & trading", "Sales and Trading"),
        ("Zürich", "Zurich"),
        ("Payments", "Payment"),
    ],
)
def test_labels_that_nearly_match(pair):
    assert similar_labels(["Other", *pair]) == [pair]


@pytest.mark.parametrize(
    "pair",
    [
        ("Internal fraud", "External fraud"),
        ("Motor UK", "Motor US"),
        ("ET 1.1", "ET 11"),
        ("A", "A+"),
    ],
)
def test_labels_that_differ_on_purpose(pair):
    assert similar_labels(pair) == []

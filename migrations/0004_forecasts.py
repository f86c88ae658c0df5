"""Next year's forecast, the predictive figure, the run's record, late reporting and monitoring."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def required(kind: type[sa.types.TypeEngine], *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def optional(kind: type[sa.types.TypeEngine], *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind) for name in names]


def create_results(table: str, *items: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        *required(sa.Integer, "run_id", "position"),
        *required(sa.Text, "unit"),
        *items,
        sa.PrimaryKeyConstraint("run_id", "position", name=f"pk_{table}"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=f"fk_{table}_run_id"),
    )


def upgrade() -> None:
    model = ["run_id", "unit", "model"]
    create_results(
        "predictive_capital",
        *required(sa.Text, "model", "measure"),
        *required(sa.Double, "level", "value"),
        *optional(sa.Double, "numerical_error"),
        sa.ForeignKeyConstraint(
            model,
            [f"model_fits.{name}" for name in model],
            name="fk_predictive_capital_run_id_unit_model",
        ),
    )
    create_results(
        "forecasts",
        *required(sa.Integer, "year"),
        *required(sa.Double, "expected_count"),
        *optional(sa.Double, "count_variance", "count_lower", "count_upper"),
        *required(sa.Double, "activity", "long_run_count"),
        *optional(sa.Double, "drift_weight", "exposure", "exposure_evidence"),
    )
    create_results(
        "recorded_years",
        *required(sa.Integer, "year", "months"),
        *optional(sa.BigInteger, "loss_count"),
        *required(sa.Double, "total"),
        *optional(sa.Double, "unbooked", "exposure", "chance_below"),
    )
    create_results(
        "past_forecasts", *required(sa.Integer, "year"), *required(sa.Double, "level", "value")
    )
    create_results(
        "reporting_delays",
        *required(sa.Text, "entry", "extracted"),
        *required(sa.BigInteger, "losses"),
        *required(sa.Double, "mean_days", "last_year_share", "size_p_value"),
        *optional(sa.Text, "first_booking"),
        *required(sa.Boolean, "corrected"),
    )
    create_results(
        "reporting_triangle",
        *required(sa.Integer, "year", "years_later"),
        *required(sa.BigInteger, "loss_count"),
    )
    create_results(
        "monitoring",
        *required(sa.Text, "first_day", "last_day", "basis"),
        *required(sa.Integer, "loss_count"),
        *required(sa.Double, "expected_count", "count_lower", "count_upper"),
        *required(sa.Double, "total", "expected_total", "total_lower", "total_upper"),
        *required(sa.Text, "year_start"),
        *required(sa.Integer, "year_count"),
        *required(sa.Double, "year_expected", "year_total", "level", "capital"),
        *optional(sa.Double, "capital_used"),
        *required(sa.Double, "count_evidence", "size_evidence", "evidence"),
        *required(sa.Text, "light", "meaning"),
    )
    create_results(
        "monitored_months",
        *required(sa.Text, "last_day"),
        *required(sa.Integer, "loss_count"),
        *required(sa.Double, "expected_count", "count_evidence", "size_evidence"),
    )
    create_results(
        "evidence_sums", *required(sa.Text, "topic"), *required(sa.Double, "alternative", "log_sum")
    )
    create_results(
        "large_losses",
        *required(sa.Integer, "source_line"),
        *required(sa.Text, "occurred", "booked"),
        *required(sa.Double, "amount"),
        *optional(sa.Double, "years"),
    )

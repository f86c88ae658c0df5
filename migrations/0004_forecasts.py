"""Forecasts, monitoring, projections, movements, the net allocation, and the life of a model."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

EXACT = sa.Numeric().with_variant(sa.Text(), "sqlite")
UTC_TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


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


def create_of_event(
    table: str, *items: sa.schema.SchemaItem, key: tuple[str, ...] = (), of_a_run: bool = True
) -> None:
    op.create_table(
        table,
        *required(sa.Integer, "event"),
        sa.Column("run_id", sa.Integer, nullable=not of_a_run),
        *required(sa.Text, "actor"),
        *required(sa.Integer, *key),
        *items,
        sa.PrimaryKeyConstraint("event", *key, name=f"pk_{table}"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=f"fk_{table}_run_id"),
    )
    op.create_index(f"ix_{table}_run_id", table, ["run_id"])


def create_movements() -> None:
    create_of_event(
        "movements",
        *required(sa.Integer, "earlier_run"),
        *required(sa.Double, "level", "old", "new"),
        *optional(sa.Double, "change", "standard_error"),
        *required(sa.Text, "notes"),
        *required(UTC_TIME, "recorded_at"),
        sa.ForeignKeyConstraint(["earlier_run"], ["runs.id"], name="fk_movements_earlier_run"),
    )
    create_of_event(
        "movement_causes",
        *required(sa.Text, "unit", "cause"),
        *required(sa.Double, "change"),
        key=("position",),
    )
    create_of_event(
        "movement_losses",
        *required(sa.Text, "unit", "cause"),
        *optional(sa.Text, "event_id"),
        *optional(sa.Date, "date"),
        *optional(sa.Integer, "old_line", "new_line"),
        *optional(EXACT, "old_amount", "new_amount"),
        *required(EXACT, "change"),
        key=("position",),
    )


def create_model_records() -> None:
    for column in ("account", "sign_on"):
        op.add_column("audit_events", sa.Column(column, sa.Text))
    create_of_event(
        "model_records",
        *required(sa.Text, "action", "model", "subject", "body"),
        *required(UTC_TIME, "recorded_at"),
        of_a_run=False,
    )
    for column in ("model", "subject"):
        op.create_index(f"ix_model_records_{column}", "model_records", [column])
    create_of_event(
        "attachments",
        *required(sa.Text, "name", "sha256"),
        *required(sa.LargeBinary, "content"),
        key=("position",),
        of_a_run=False,
    )


def upgrade() -> None:
    create_model_records()
    create_movements()
    of_the_net = ("net_share", "net_allocated_var", "net_share_error", "net_stand_alone")
    for column in optional(sa.Double, "share_error", "stand_alone", *of_the_net):
        op.add_column("allocations", column)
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
    create_results(
        "projection",
        *required(sa.Integer, "year"),
        *required(sa.Text, "measure"),
        *required(sa.Double, "level", "value", "cumulative", "numerical_error"),
    )
    create_results(
        "projected_years",
        *required(sa.Integer, "year"),
        *optional(sa.Integer, "calendar_year"),
        *optional(sa.Double, "exposure"),
        *required(sa.Double, "mean", "cumulative_mean"),
        *required(sa.Boolean, "is_carried"),
    )

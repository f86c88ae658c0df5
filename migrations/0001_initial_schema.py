"""Datasets, runs with their results, reviews and reports, and the audit chain."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

# A migration must not change when the code does, so it imports nothing from auditapp.
EXACT = sa.Numeric().with_variant(sa.Text(), "sqlite")
UTC_TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


def required(name: str, kind: object) -> sa.Column:
    return sa.Column(name, kind, nullable=False, autoincrement=False)


def create_of_dataset(table: str, key: str, *items: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        required("dataset_id", sa.Integer),
        required(key, sa.Integer),
        *items,
        sa.PrimaryKeyConstraint("dataset_id", key, name=f"pk_{table}"),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name=f"fk_{table}_dataset_id"),
        sqlite_with_rowid=False,
    )


def create_of_event(table: str, *items: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        required("event", sa.Integer),
        required("run_id", sa.Integer),
        required("actor", sa.Text),
        *items,
        sa.PrimaryKeyConstraint("event", name=f"pk_{table}"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=f"fk_{table}_run_id"),
    )
    op.create_index(f"ix_{table}_run_id", table, ["run_id"])


def create_results(table: str, *items: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        required("run_id", sa.Integer),
        required("position", sa.Integer),
        *items,
        sa.PrimaryKeyConstraint("run_id", "position", name=f"pk_{table}"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=f"fk_{table}_run_id"),
    )


def create_model_results(table: str, *items: sa.schema.SchemaItem) -> None:
    key = ["run_id", "unit", "model"]
    model = sa.ForeignKeyConstraint(
        key, [f"model_fits.{column}" for column in key], name=f"fk_{table}_run_id_unit_model"
    )
    create_results(table, required("unit", sa.Text), required("model", sa.Text), *items, model)


def upgrade() -> None:
    op.create_table(
        "source_files",
        required("sha256", sa.Text),
        required("content", sa.LargeBinary),
        sa.PrimaryKeyConstraint("sha256", name="pk_source_files"),
    )
    op.create_table(
        "datasets",
        required("id", sa.Integer),
        required("name", sa.Text),
        required("version", sa.Integer),
        required("imported_at", UTC_TIME),
        required("actor", sa.Text),
        sa.Column("reason", sa.Text),
        required("source_name", sa.Text),
        required("sha256", sa.Text),
        required("options", sa.Text),
        required("form", sa.Text),
        sa.Column("amount_column", sa.Text),
        sa.Column("date_column", sa.Text),
        sa.Column("currency", sa.Text),
        required("date_resolution", sa.Text),
        required("threshold", EXACT),
        sa.Column("window_start", sa.Date),
        sa.Column("window_end", sa.Date),
        required("simulated", sa.Boolean),
        sa.Column("first_date", sa.Date),
        sa.Column("last_date", sa.Date),
        required("row_count", sa.Integer),
        required("total", EXACT),
        sa.PrimaryKeyConstraint("id", name="pk_datasets"),
        sa.ForeignKeyConstraint(["sha256"], ["source_files.sha256"], name="fk_datasets_sha256"),
        sa.UniqueConstraint("name", "version", name="uq_datasets_name_version"),
    )
    create_of_dataset(
        "dataset_readings",
        "position",
        required("subject", sa.Text),
        sa.Column("column_name", sa.Text),
        required("how", sa.Text),
    )
    create_of_dataset(
        "reconciliations",
        "position",
        required("item", sa.Text),
        required("row_count", sa.Integer),
        required("total", EXACT),
    )
    create_of_dataset(
        "dataset_units",
        "position",
        required("unit", sa.Text),
        required("line", sa.Text),
        required("threshold", EXACT),
        required("used_count", sa.Integer),
        required("used_total", EXACT),
    )
    create_of_dataset(
        "loss_records",
        "source_line",
        sa.Column("loss_date", sa.Date),
        required("amount", EXACT),
        required("amount_float", sa.Double),
        required("status", sa.Text),
        sa.Column("losses", sa.Integer),
        sa.Column("threshold", EXACT),
        sa.Column("unit", sa.Text),
        sa.Column("repeats_line", sa.Integer),
        sa.Column("stated_amount", EXACT),
        sa.Column("recovery", EXACT),
        sa.Column("occurred_on", sa.Date),
        sa.Column("discovered_on", sa.Date),
        sa.Column("accounted_on", sa.Date),
        sa.Column("event_id", sa.Text),
        sa.Column("business_line", sa.Text),
        sa.Column("event_type", sa.Text),
        sa.Column("source", sa.Text),
        sa.Column("description", sa.Text),
        sa.Column("other_columns", sa.Text),
    )
    create_of_dataset(
        "rejected_rows", "source_line", required("reason", sa.Text), required("cells", sa.Text)
    )
    create_of_dataset(
        "given_moments",
        "source_line",
        required("alpha", sa.Double),
        required("value", sa.Double),
        sa.Column("lower", sa.Double),
        sa.Column("upper", sa.Double),
    )
    create_of_dataset(
        "frequency_counts",
        "position",
        sa.Column("first_day", sa.Date),
        required("period", sa.Text),
        sa.Column("count", sa.Integer),
        required("periods", sa.Integer),
        required("total", EXACT),
    )
    op.create_table(
        "runs",
        required("id", sa.Integer),
        required("name", sa.Text),
        required("version", sa.Integer),
        required("kind", sa.Text),
        required("status", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("reason", sa.Text),
        sa.Column("parent_id", sa.Integer),
        required("dataset_id", sa.Integer),
        sa.Column("test_dataset_id", sa.Integer),
        required("specification", sa.Text),
        required("seed", sa.BigInteger),
        required("actor", sa.Text),
        required("started_at", UTC_TIME),
        required("finished_at", UTC_TIME),
        required("start_event", sa.Integer),
        required("program_version", sa.Text),
        sa.Column("result_digest", sa.Text),
        sa.PrimaryKeyConstraint("id", name="pk_runs"),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name="fk_runs_dataset_id"),
        sa.ForeignKeyConstraint(
            ["test_dataset_id"], ["datasets.id"], name="fk_runs_test_dataset_id"
        ),
        sa.ForeignKeyConstraint(["parent_id"], ["runs.id"], name="fk_runs_parent_id"),
        sa.UniqueConstraint("name", "version", name="uq_runs_name_version"),
        sa.UniqueConstraint("start_event", name="uq_runs_start_event"),
    )
    op.create_index("ix_runs_parent_id", "runs", ["parent_id"])
    op.create_index("ix_runs_dataset_id", "runs", ["dataset_id"])
    create_results("run_libraries", required("library", sa.Text), required("version", sa.Text))
    create_results(
        "period_samples",
        required("unit", sa.Text),
        required("period", sa.Text),
        required("reason", sa.Text),
        required("first_period", sa.Text),
        required("last_period", sa.Text),
        required("periods", sa.Integer),
        required("empty_periods", sa.Integer),
        sa.Column("loss_count", sa.Integer),
        required("partial_count", sa.Integer),
        required("loss_total", EXACT),
        required("partial_total", EXACT),
        required("mean_total", sa.Double),
        required("largest_total", sa.Double),
    )
    create_results(
        "count_samples",
        required("unit", sa.Text),
        required("period", sa.Text),
        required("span", sa.Text),
        required("periods", sa.Integer),
        required("loss_count", sa.BigInteger),
    )
    create_results(
        "model_fits",
        required("unit", sa.Text),
        required("model", sa.Text),
        required("family", sa.Text),
        required("fitted_to", sa.Text),
        required("role", sa.Text),
        required("reason", sa.Text),
        required("converged", sa.Boolean),
        sa.Column("observations", sa.Integer),
        required("free_parameters", sa.Integer),
        sa.Column("log_likelihood", sa.Double),
        sa.Column("aic", sa.Double),
        sa.Column("bic", sa.Double),
        sa.Column("mean", sa.Double),
        required("weight", sa.Double),
        sa.UniqueConstraint("run_id", "unit", "model", name="uq_model_fits_run_id_unit_model"),
    )
    create_model_results(
        "model_parameters",
        required("name", sa.Text),
        required("value", sa.Double),
        sa.Column("standard_error", sa.Double),
    )
    create_model_results(
        "model_statistics",
        required("topic", sa.Text),
        required("name", sa.Text),
        required("at", sa.Double),
        required("value", sa.Double),
    )
    create_model_results(
        "lambda_coefficients",
        required("k", sa.Integer),
        required("alpha", sa.Double),
        required("value", sa.Double),
    )
    create_model_results(
        "moment_intervals",
        required("k", sa.Integer),
        required("alpha", sa.Double),
        required("value", sa.Double),
        required("lower", sa.Double),
        required("upper", sa.Double),
        sa.Column("confidence", sa.Double),
        sa.Column("fitted", sa.Double),
        sa.Column("error", sa.Double),
        sa.Column("weight", sa.Double),
        required("method", sa.Text),
    )
    create_model_results(
        "risk_measures",
        required("horizon", sa.Text),
        required("measure", sa.Text),
        required("level", sa.Double),
        required("value", sa.Double),
        sa.Column("lower", sa.Double),
        sa.Column("upper", sa.Double),
        sa.Column("numerical_error", sa.Double),
        sa.Column("lower_error", sa.Double),
        sa.Column("upper_error", sa.Double),
        sa.Column("mean_coverage", sa.Double),
        sa.Column("least_coverage", sa.Double),
    )
    create_model_results(
        "cross_checks",
        required("method", sa.Text),
        required("measure", sa.Text),
        required("note", sa.Text),
        required("level", sa.Double),
        sa.Column("value", sa.Double),
        sa.Column("numerical_error", sa.Double),
    )
    create_model_results(
        "resamplings",
        required("method", sa.Text),
        required("replicates", sa.Integer),
        required("failed", sa.Integer),
        required("confidence", sa.Double),
    )
    create_model_results(
        "replicates",
        required("replicate", sa.Integer),
        required("level", sa.Double),
        sa.Column("var", sa.Double),
        sa.Column("tvar", sa.Double),
    )
    create_model_results(
        "validation_splits",
        required("method", sa.Text),
        required("fold", sa.Integer),
        required("training", sa.Integer),
        required("tested", sa.Integer),
        required("chosen", sa.Text),
        required("numbered_by", sa.Text),
    )
    create_model_results(
        "held_out_ranges",
        required("fold", sa.Integer),
        required("first", sa.Integer),
        required("last", sa.Integer),
    )
    create_model_results(
        "validation_results",
        required("name", sa.Text),
        required("scope", sa.Text),
        required("sample", sa.Text),
        required("observations", sa.Integer),
        required("statistic", sa.Double),
        required("meaning", sa.Text),
        sa.Column("level", sa.Double),
        sa.Column("p_value", sa.Double),
        sa.Column("adjusted_p_value", sa.Double),
        sa.Column("verdict", sa.Text),
    )
    create_model_results(
        "model_verdicts",
        required("verdict", sa.Text),
        required("tests", sa.Integer),
        required("meaning", sa.Text),
        sa.Column("adjusted_p_value", sa.Double),
    )
    create_model_results(
        "sensitivities",
        required("topic", sa.Text),
        required("change", sa.Text),
        required("level", sa.Double),
        required("verdict", sa.Text),
        required("meaning", sa.Text),
        sa.Column("chosen", sa.Text),
        sa.Column("value", sa.Double),
        sa.Column("ratio", sa.Double),
    )
    create_model_results(
        "diagram_points",
        required("diagram", sa.Text),
        required("series", sa.Text),
        required("x", sa.Double),
        required("y", sa.Double),
    )
    create_results(
        "findings",
        required("unit", sa.Text),
        required("code", sa.Text),
        required("severity", sa.Text),
        required("message", sa.Text),
    )
    create_results(
        "unit_members",
        required("unit", sa.Text),
        required("member", sa.Text),
        required("line", sa.Text),
        required("loss_count", sa.Integer),
        required("loss_total", sa.Double),
    )
    create_results(
        "dependences",
        required("unit", sa.Text),
        required("other", sa.Text),
        required("tau", sa.Double),
        required("correlation", sa.Double),
    )
    create_results(
        "allocations",
        required("unit", sa.Text),
        required("level", sa.Double),
        required("tvar_contribution", sa.Double),
        required("share", sa.Double),
        required("allocated_var", sa.Double),
    )
    create_results(
        "group_figures",
        required("unit", sa.Text),
        sa.Column("line", sa.Text),
        required("measure", sa.Text),
        required("level", sa.Double),
        required("value", sa.Double),
        sa.Column("lower", sa.Double),
        sa.Column("upper", sa.Double),
        required("numerical_error", sa.Double),
        required("simple_sum", sa.Double),
        sa.Column("diversification", sa.Double),
    )
    create_results(
        "standardised_capital",
        required("unit", sa.Text),
        required("business_indicator", sa.Double),
        required("indicator_component", sa.Double),
        required("years", sa.Integer),
        required("mean_annual_loss", sa.Double),
        required("loss_component", sa.Double),
        required("multiplier", sa.Double),
        required("capital", sa.Double),
        required("note", sa.Text),
    )
    create_of_event(
        "reports",
        required("file_name", sa.Text),
        required("format", sa.Text),
        required("sha256", sa.Text),
        required("state", sa.Text),
        required("head_event", sa.Integer),
        required("issued_at", UTC_TIME),
    )
    op.create_index("ix_reports_sha256", "reports", ["sha256"])
    create_of_event(
        "reviews",
        required("action", sa.Text),
        required("comment", sa.Text),
        required("recorded_at", UTC_TIME),
    )
    create_of_event(
        "finding_responses",
        required("finding", sa.Integer),
        required("comment", sa.Text),
        required("recorded_at", UTC_TIME),
        sa.ForeignKeyConstraint(
            ["run_id", "finding"],
            ["findings.run_id", "findings.position"],
            name="fk_finding_responses_run_id_finding",
        ),
    )
    op.create_table(
        "audit_events",
        required("sequence", sa.Integer),
        required("occurred_at", UTC_TIME),
        required("actor", sa.Text),
        required("action", sa.Text),
        sa.Column("dataset_id", sa.Integer),
        sa.Column("run_id", sa.Integer),
        required("summary", sa.Text),
        required("contents", sa.Text),
        required("previous_hash", sa.Text),
        required("hash", sa.Text),
        sa.PrimaryKeyConstraint("sequence", name="pk_audit_events"),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name="fk_audit_events_dataset_id"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_audit_events_run_id"),
        sa.UniqueConstraint("previous_hash", name="uq_audit_events_previous_hash"),
    )
    op.create_index("ix_audit_events_dataset_id_action", "audit_events", ["dataset_id", "action"])
    op.create_index("ix_audit_events_run_id", "audit_events", ["run_id"])

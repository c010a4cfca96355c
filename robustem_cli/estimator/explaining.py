"""`robustem explain` in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from robustem_cli.core.arrow import from_strings
from robustem_cli.core.errors import RobustemError
from robustem_cli.estimator.fitted import pass_on
from robustem_cli.estimator.robust_em import RobustEM
from robustem_cli.execution.threads import threads as thread_pool
from robustem_cli.explanation.clustering import Clustering, Origin, read_clustering
from robustem_cli.explanation.findings import find
from robustem_cli.explanation.question import Question
from robustem_cli.explanation.writing import summary, tables
from robustem_cli.reading.read_options import ReadOptions, as_texts
from robustem_cli.workflow.messages import Messages

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Explanation:
    """The tables of `robustem explain`, and the figures of its summary.json. Clusters count from 1 here."""

    profile: "DataFrame"
    membership: "DataFrame"  # without rows if there are no predictors
    outcomes: "DataFrame"  # without rows if there are no outcomes
    summary: dict[str, Any]


def explain(
    result: Any,
    table: Any,
    predictors: Sequence[str] | str = (),
    outcomes: Sequence[str] | str = (),
    *,
    reference: int = 1,
    base_level: Mapping[str, Any] | Sequence[str] | str = (),
    first: Sequence[str] | str = (),
    id_col: str | None = None,
    x_col: str | None = None,
    date_format: str | None = None,
    ignore_cols: Sequence[str] | str = (),
    where: Mapping[str, Any] | Sequence[str] | str = (),
    na: Sequence[str | float] | str | float = (),
    threads: int | None = None,
) -> Explanation:
    """Say who is in the clusters, and what becomes of them.

    Parameters
    ----------
    result : a fitted RobustEM, a result folder, or posteriors in a file or a DataFrame
        Posteriors have the columns id, cluster_1, cluster_2, ...
    table : a DataFrame or a file
        A row per curve, or a long table.
    predictors, outcomes : names of the table's columns
        Without either, every usable column is profiled.
    reference : the cluster that the odds are against, counted from 1
    base_level : a mapping of column to level
        The column is read as categories, and the others are compared with that level.
    first : names of columns that vary within a curve
        Each curve's first value counts, by `x_col` or else by the fit's x.
    id_col, x_col, date_format, ignore_cols, where, na, threads : as for RobustEM, but of `table`
        With id_col="none", its rows are the curves of an array, in their order.
    """
    reading = ReadOptions(
        id_col=id_col,
        x_col=x_col,
        date_format=date_format,
        ignore_cols=as_texts(ignore_cols),
        where=as_texts(where),
        na=as_texts(na),
    )
    question = Question(
        as_texts(predictors), as_texts(outcomes), reference, as_texts(base_level), reading, as_texts(first)
    )
    messages = Messages()
    with thread_pool(threads) as workers:
        clustering = _of_fit(result) if isinstance(result, RobustEM) else read_clustering(result, messages)
        findings = find(clustering, table, question, workers, messages)
    pass_on(messages)
    frames = {name: each.to_pandas() for name, each in tables(findings).items()}
    return Explanation(**frames, summary=summary(findings, messages))


def _of_fit(fitted: RobustEM) -> Clustering:
    if not hasattr(fitted, "posteriors_"):
        raise RobustemError(
            "this RobustEM has clustered no curves; call fit, or pass the result folder in its place"
        )
    clustering = Clustering.of("the fit", [(from_strings(fitted.ids_), fitted.posteriors_.T)])
    return replace(clustering, origin=Origin.of(fitted.summary_, fitted.id_col))

"""`robustem fit`: its options. The work is in fit_run, which loads the numerical libraries."""

from typing import Any

import click

from robustem_cli.cli.advice import command_line
from robustem_cli.cli.help_groups import GroupedCommand
from robustem_cli.cli.libraries import first_imports
from robustem_cli.cli.shared_flags import (
    PATH_OR_DASH,
    comma_separated,
    given_reading,
    inputs_argument,
    reading_options,
    running_options,
)
from robustem_cli.core.fit_options import (
    BASES,
    FAMILIES,
    MATCHES,
    METHODS,
    NOISES,
    NORMALIZATIONS,
    RANDOM_EFFECTS,
    TRANSFORMS,
    FitOptions,
)

EPILOG = """\b
Examples:
  robustem fit curves.csv --report
  robustem fit curves.csv --basis bspline --degree 3 --knots 10 --method paper
  robustem fit chicks.csv --id-col Chick --x-col Time --y-col weight -k 2:6
  robustem simulate nonlinear | robustem fit - > labels.csv
"""


@click.command(cls=GroupedCommand, epilog=EPILOG, context_settings={"show_default": True})
@inputs_argument
@click.option(
    "--basis",
    type=click.Choice([*BASES, "poly"]),
    default=FitOptions.basis,
    help="The form of the mean curves; spline is the truncated power basis.",
)
@click.option("--degree", type=int, metavar="D", default=FitOptions.degree, help="The degree of the basis.")
@click.option("--knots", metavar="N|auto", default=FitOptions.knots, help="Equally spaced interior knots.")
@click.option(
    "--knot-positions",
    metavar="A,B,...",
    multiple=True,
    callback=comma_separated,
    help="Interior knots, in the units of x.",
)
@click.option(
    "--period",
    metavar="P",
    help="Of --basis fourier: in the units of x, or a time such as 24h.  "
    "[default: the span of x plus a step]",
)
@click.option("--harmonics", metavar="N|auto", default=FitOptions.harmonics, help="Of --basis fourier.")
@click.option(
    "--match",
    type=click.Choice(MATCHES),
    default=FitOptions.match,
    help="What makes curves alike. values: at the same x. shift: after moving each along x. pattern: the "
    "same local shapes, wherever they are. auto: tries all three.",
)
@click.option(
    "--max-shift",
    metavar="D",
    help="Of --match shift or auto: in the units of x, or a time such as 2h.  [default: from the data]",
)
@click.option(
    "--family",
    type=click.Choice(FAMILIES),
    metavar="LAW",
    default=FitOptions.family,
    help="poisson, negative-binomial or zero-inflated for counts, binary for yes/no. auto: binary if y is "
    "only 0 and 1, else gaussian.",
)
@click.option("--floor", type=float, metavar="V", help="y is a normal that is censored from below at V.")
@click.option("--ceiling", type=float, metavar="V", help="The same from above.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default=FitOptions.method,
    help="auto: robust EM, then refinement. paper: the published robust EM alone. em: standard EM, for -k. "
    "kmeans: the best summary with -k curves, which claims no groups.",
)
@click.option(
    "--noise",
    type=click.Choice(NOISES),
    metavar="MODEL",
    default=FitOptions.noise,
    help="How curves stray from their cluster's mean: auto, white, or smoothly with a shared or per-cluster "
    "covariance. Add -t for heavy tails, as in shared-t.",
)
@click.option(
    "--random-effects",
    type=click.Choice(RANDOM_EFFECTS),
    default=FitOptions.random_effects,
    help="What each curve has of its own: a level, a level and a slope, or (for Gaussian y) every function "
    "of the basis. The clusters share their covariance unless --noise is per-cluster.",
)
@click.option(
    "--starts",
    type=int,
    metavar="N",
    help="Starts for each K with --method em or kmeans.  [default: 10; 30 with --random-effects; 20 with "
    "kmeans]",
)
@click.option("-k", "--clusters", metavar="K|MIN:MAX", help="Fix or bound the number of clusters.")
@click.option(
    "--min-cluster-size",
    type=int,
    metavar="N",
    help="The fewest curves in a cluster.  [default: 3 with --method auto]",
)
@click.option(
    "--stability",
    metavar="N|auto",
    help="Refits on subsamples, which choose the result and say how firm it is; 0 is a single search.  "
    "[default: auto with --method auto, else 0]",
)
@click.option(
    "--transform",
    type=click.Choice(TRANSFORMS),
    default=FitOptions.transform,
    help="Of y, before --normalize; log for levels that span orders of magnitude, and returns, the "
    "change in its logarithm from each point to the next, for prices.",
)
@click.option(
    "--normalize",
    type=click.Choice(NORMALIZATIONS),
    default=FitOptions.normalize,
    help="Per curve, to cluster by shape and not by level or size.",
)
@reading_options
@click.option(
    "-o",
    "--out",
    type=PATH_OR_DASH,
    metavar="DIR",
    help="The result folder, or - for labels on stdout and no file.  [default: NAME_robustem; - for stdin]",
)
@click.option(
    "--format", "table_format", type=click.Choice(["csv", "parquet"]), default="csv", help="Of the tables."
)
@click.option("--report", is_flag=True, help="Add report.html to the result.")
@click.option(
    "--plot", type=PATH_OR_DASH, metavar="FILE", help="Draw the clusters to a .png, .svg or .pdf file."
)
@click.option("--json", "as_json", is_flag=True, help="Print the summary on stdout.")
@click.option(
    "--tol",
    type=float,
    help="Stop when the means move less than this share of the data's spread.  [default: 1e-6; with --method "
    "auto, 0.01/sqrt(curves) and at least 1e-4]",
)
@click.option(
    "--max-iter", type=int, metavar="N", default=FitOptions.max_iter, help="Iterations of one EM run."
)
@click.option("--seed", type=int, metavar="N", default=FitOptions.seed, help="For sampling and restarts.")
@click.option(
    "--scheduler",
    metavar="ADDRESS|FILE",
    help="Run on this Dask cluster: its scheduler's address, or a scheduler file such as dask-mpi writes.",
)
@click.option(
    "--checkpoint", type=PATH_OR_DASH, metavar="DIR", help="Save progress here, and resume from it."
)
@running_options
def fit(**values: Any) -> None:
    """Cluster curves, and find the number of clusters.

    INPUT is a text, Excel, Parquet, .npy, .ts, R, Stata, SAS or SPSS file, a folder, or - for stdin. Its
    layout is detected.
    """
    reading = given_reading(values)
    values["knot_positions"] = values["knot_positions"] or None
    context = click.get_current_context()
    if context.get_parameter_source("degree") == click.core.ParameterSource.DEFAULT:
        values["degree"] = FitOptions.degree
    options = FitOptions(**{name: values.pop(name) for name in FitOptions.__dataclass_fields__})

    with first_imports():
        from robustem_cli.cli.fit_run import Job, run

    run(Job(options=options, reading=reading, command=command_line(context), **values))

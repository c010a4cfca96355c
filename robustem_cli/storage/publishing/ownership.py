"""Which files in a folder are ours to replace. Told from contents, so results can be copied or moved."""

import json
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from robustem_cli.core.errors import RobustemError
from robustem_cli.storage.publishing.windows import refuse_open

TOOL = "robustem"
SUMMARY = "summary.json"
MODEL_FILE = "model.json"
REPORT = "report.html"
REPORT_MARK = f'<meta name="generator" content="{TOOL}">'
TABLES = (
    "labels",
    "posteriors",
    "coefficients",
    "variances",
    "means",
    "trace",
    "selection",
    "sample",
    "representatives",
)
# Written only where there are refits, where they found another K, where one was fitted, with --cut, and
# where the curves have texts.
OPTIONAL_TABLES = ("stability", "rival", "alternatives", "calendar", "attributes")
# The first always, and the others where the model has such a part.
ESTIMATE_TABLES = ("classification", "polynomials", "covariates", "survival")
RESULT_NAMES = frozenset(
    {
        SUMMARY,
        REPORT,
        MODEL_FILE,
        *(
            f"{table}.{kind}"
            for table in TABLES + OPTIONAL_TABLES + ESTIMATE_TABLES
            for kind in ("csv", "parquet")
        ),
    }
)
_EXPLAINED = {f"{t}.{kind}" for t in ("profile", "membership", "outcomes") for kind in ("csv", "parquet")}
# The report puts its mark in the first kilobyte.
_REPORT_HEAD_BYTES = 1024


def own_files(folder: Path) -> set[str]:
    """The names that the folder's summary lists, the summary itself, and a report with our mark."""
    names = _listed_in_summary(folder / SUMMARY) - {REPORT}
    if _is_plain_file(folder / REPORT):
        with (folder / REPORT).open("rb") as report:
            if REPORT_MARK.encode() in report.read(_REPORT_HEAD_BYTES):
                names.add(REPORT)
    return {name for name in names if _is_plain_file(folder / name)}


def replaceable_files(folder: Path, names: Collection[str], inputs: Sequence[Path]) -> set[str]:
    """The files that a new result of these `names` replaces. Refuses if it would cost anything else."""
    own = own_files(folder)
    for name in sorted({*own, *names}):
        refuse_input(folder / name, inputs)
        if name not in own and os.path.lexists(folder / name):
            raise RobustemError(
                f"{folder / name} is in the way: it is not part of a robustem result, so it will not be "
                "replaced. Move it, or choose another folder with -o."
            )
    for name in sorted(own):
        refuse_open(folder / name)
    return own


def refuse_input(path: Path, inputs: Sequence[Path]) -> None:
    """Refuse an output that is one of the inputs under any name, redirected stdin included."""
    for source in inputs:
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(0) if str(source) == "-" else source.stat()):
                raise RobustemError(
                    f"{path} is an input of this run, so it will not be written to. Choose another output."
                )


def _listed_in_summary(path: Path) -> set[str]:
    if not _is_plain_file(path):
        return set()
    try:
        summary = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return set()
    match summary:
        case {"tool": tool, "files": list(files)} if tool == TOOL:
            # Only known names count, so an edited list cannot point at anything else.
            return {SUMMARY, *(name for name in RESULT_NAMES | _EXPLAINED if name in files)}
    return set()


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()

"""Saving a fit's state as it goes, and finding it again."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from robustem_cli.core.errors import RobustemError
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.engine.driver import State
from robustem_cli.engine.em.control import Decision, Evidence, Step
from robustem_cli.engine.em.convergence import Run
from robustem_cli.engine.stability.refits import Ensemble
from robustem_cli.reduction.shards import Reduction
from robustem_cli.storage.documents import stored_document, to_json
from robustem_cli.storage.mixtures import decode_mixture, encode_mixture
from robustem_cli.storage.model_file import current
from robustem_cli.storage.publishing.folder import staged_file
from robustem_cli.storage.reductions import decode_reduction, encode_reduction

FORMAT_VERSION = 4
CHECKPOINT_FILE = "checkpoint.json"
# A save takes milliseconds, so little is gained by losing more work than this.
_INTERVAL_SECONDS = 1.0


@dataclass(frozen=True)
class Saved:
    reduction: Reduction
    state: State
    comparison: dict[str, Any] | None  # of --match auto


def _recorded(options: FitOptions) -> dict[str, Any]:
    return dict(json.loads(json.dumps(asdict(options))))


class Checkpoint:
    """One fit's checkpoint. Opening it claims the folder for these data and options."""

    def __init__(
        self, folder: Path, digest: int, options: FitOptions, is_same: Callable[[int, Saved | None], bool]
    ) -> None:
        """`is_same` judges the data of the formats before 3, from their digest and their state."""
        self.folder, self._path, self._is_same = folder, folder / CHECKPOINT_FILE, is_same
        self._identity: dict[str, Any] = {"data": f"{digest:016x}", "options": _recorded(options)}
        self._written = -math.inf
        self._unsaved = False
        self.saved = self._load() if self._path.exists() else None
        self._write()

    def record(self, saved: Saved) -> None:
        self.saved = saved
        self._unsaved = True
        if time.monotonic() - self._written >= _INTERVAL_SECONDS:
            self.flush()

    def flush(self) -> None:
        if self._unsaved:
            self._write()
            self._written, self._unsaved = time.monotonic(), False

    def _write(self) -> None:
        progress = None
        if self.saved:
            state = self.saved.state
            progress = {
                "model": encode_reduction(self.saved.reduction) | encode_mixture(state.run.mixture),
                "comparison": self.saved.comparison,
                "iterations": state.run.iterations,
                "move": state.run.move if math.isfinite(state.run.move) else None,
                "may_found": state.may_found,
                "final": state.final,
                "log_likelihood": state.run.log_likelihood
                if math.isfinite(state.run.log_likelihood)
                else None,
                "classes": state.classes and encode_mixture(state.classes),
                "decision": state.decision and asdict(state.decision),
                "is_summary": state.is_summary,
                "refits": [encode_mixture(each) for each in state.ensemble.refits] if state.ensemble else [],
                "rival": state.ensemble and state.ensemble.rival and encode_mixture(state.ensemble.rival),
                "overruled": bool(state.ensemble and state.ensemble.overruled),
                "others": [encode_mixture(each) for each in state.others],
                "evidence": [asdict(row) for row in state.evidence],
                "steps": [asdict(step) for step in state.steps],
            }
        with staged_file(self._path, []) as stream:
            stream.write(to_json({"format_version": FORMAT_VERSION, **self._identity, "progress": progress}))

    def _load(self) -> Saved | None:
        remedy = "Delete it to start again, or give --checkpoint another folder."
        with stored_document(self._path, "checkpoint", FORMAT_VERSION, remedy) as document:
            # An option that was added after the checkpoint was written had its default.
            then = (
                _recorded(
                    FitOptions(method=document["options"]["method"], clusters=document["options"]["clusters"])
                )
                | document["options"]
            )
            now = self._identity["options"]
            changed = [f"--{key.replace('_', '-')}" for key, old in then.items() if now[key] != old]
            if not changed:
                saved = None if document["progress"] is None else _decode(document["progress"])
                is_old = document["format_version"] < 3
                if document["data"] == self._identity["data"] or (
                    is_old and self._is_same(int(document["data"], 16), saved)
                ):
                    return saved
        difference = f"other options ({', '.join(changed)})" if changed else "other data"
        raise RobustemError(f"{self._path} is the checkpoint of a fit with {difference}. {remedy}")


def _decode(progress: dict[str, Any]) -> Saved:
    # Version 1 has no refits, and marks a final run as out of iterations, which also skips EM.
    progress = {"final": False, "is_adequate": False, "refits": [], "rival": None, **progress}
    model, move = current(progress["model"]), progress["move"]
    reduction = decode_reduction(model)
    reducer = reduction.reducer
    evidence = tuple(Evidence(**row) for row in progress["evidence"])
    steps = tuple(Step(**step) for step in progress["steps"])
    # Up to version 3, the trace held the likelihood, and a flag stood for the classes.
    iterations = int(progress["iterations"])
    reached = progress.get("log_likelihood", steps[-1].log_likelihood if iterations else None)
    run = Run(
        decode_mixture(model, reducer),
        iterations,
        math.inf if move is None else float(move),
        -math.inf if reached is None else float(reached),
    )
    classes = progress.get("classes", model if progress["is_adequate"] else None)
    decision = Decision(**progress["decision"]) if progress.get("decision") else None
    refits = tuple(decode_mixture(each, reducer) for each in progress["refits"])
    rival = progress["rival"] and decode_mixture(progress["rival"], reducer)
    ensemble = Ensemble(refits, rival, bool(progress["overruled"])) if refits else None
    may_found, final = bool(progress["may_found"]), bool(progress["final"])
    is_summary = bool(progress.get("is_summary", final and steps[-1].phase != "robust"))
    others = tuple(decode_mixture(each, reducer) for each in progress.get("others", ()))
    state = State(
        run,
        evidence,
        steps,
        may_found,
        final,
        classes and decode_mixture(classes, reducer),
        ensemble,
        others,
        decision,
        is_summary,
    )
    return Saved(reduction, state, progress.get("comparison"))

"""summary.json: the figures of a fit, and how it was made."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from robustem_cli.core.fit_options import FitOptions
from robustem_cli.core.version import __version__
from robustem_cli.reading.remedies import as_typed
from robustem_cli.results.decision import decision_of
from robustem_cli.results.effects import random_effects
from robustem_cli.results.estimates import model_parts
from robustem_cli.results.polynomials import mean_degree, origin
from robustem_cli.results.separation import channel_details
from robustem_cli.storage.documents import SUMMARY_VERSION
from robustem_cli.storage.publishing.ownership import TOOL
from robustem_cli.workflow.alternatives import Alternative
from robustem_cli.workflow.fitting import Fit, Input


def summarise(fit: Fit, data: Input, options: FitOptions) -> dict[str, Any]:
    """All but what only the caller knows: the options, the times, the messages and the files."""
    outcome, tally, mixture = fit.outcome, fit.outcome.tally, fit.model.mixture
    n, count = int(tally.sizes.sum()), mixture.n_clusters
    rival, pile = (fit.trust.rival, fit.trust.pile) if fit.trust else (None, None)
    criteria = Alternative(mixture, tally, n).criteria()
    return {
        "tool": TOOL,
        "version": __version__,
        "format_version": SUMMARY_VERSION,
        "input": data.source.name,
        "n_curves": data.survey.n_curves,
        "n_unused": data.survey.n_empty,
        "n_clusters": count,
        "sizes": tally.sizes.tolist(),
        "n_outliers": int(tally.n_outliers.sum()),
        "noise": fit.model.noise_label,
        "converged": bool(outcome.converged),
        "iterations": len(outcome.steps) - 1,
        **{
            name: criteria[name]
            for name in ("log_likelihood", "n_parameters", "bic", "icl", "relative_entropy")
        },
        "basis": dict(vars(fit.model.curves[0].basis)),
        "axes": asdict(fit.model.axes),
        "transform": fit.model.transform,
        "family": fit.model.family,
        "match": fit.model.reduction.match,
        "match_comparison": fit.comparison,
        "channels": list(fit.model.channels),
        "channel_details": channel_details(fit),
        "stability": fit.trust and fit.trust.overall,
        "n_refits": fit.trust.n_refits if fit.trust else 0,
        "consensus": bool(outcome.ensemble and outcome.ensemble.overruled),
        "verdict": fit.trust and asdict(fit.trust.verdict),
        "rival": rival and {"n_clusters": rival.mixture.n_clusters, "overlap": rival.overlap.tolist()},
        "aic": criteria["aic"],
        "random_effects": random_effects(fit.model),
        "mean_degree": mean_degree(fit.model),
        "is_summary": outcome.is_summary or options.traits.is_partition,
        "decision": decision_of(outcome, options.cluster_range, bool(pile and pile.joined.any())),
        "id_columns": None if data.source.id_columns is None else list(data.source.id_columns),
        "variance_explained": fit.variance_explained,
        "suggestions": [
            _suggestion(*each)
            for each in (
                *zip(data.source.tries, data.source.hints, strict=True),
                *((s.options, s.reason) for s in fit.suggestions),
            )
        ],
        "sabic": criteria["sabic"],
        "origin": origin(fit.model),
        **model_parts(fit),
    }


def _suggestion(options: Mapping[str, Any], reason: str) -> dict[str, Any]:
    """As flags, and as the estimator's parameters. Those also set back what the flags must do without."""
    values = {
        name: getattr(FitOptions, name, None) if value is None else value for name, value in options.items()
    }
    parameters = {
        "n_clusters" if name == "clusters" else name: list(value) if isinstance(value, tuple) else value
        for name, value in values.items()
    }
    return {"options": as_typed(options), "reason": reason, "parameters": parameters}

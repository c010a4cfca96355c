"""Each layout proposes readings of a table, with evidence, and one ranking picks among them."""

from dataclasses import replace

from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts import columns, lists, long, pairs, wide
from robustem_cli.reading.layouts.intervals import echoes
from robustem_cli.reading.layouts.numbered import plan_numbered
from robustem_cli.reading.layouts.outcomes import binary_points, two_words
from robustem_cli.reading.layouts.plan import CERTAIN, X_NAMED, Plan, Proposal
from robustem_cli.reading.layouts.profile import ONLY_SMOOTH, SMOOTHER, Profile
from robustem_cli.reading.layouts.row_ids import POOLED
from robustem_cli.reading.layouts.selection import PICKED
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal, Remedy, advice, flags
from robustem_cli.reading.values import vocabulary as words

LAYOUTS = (lists, pairs, long, columns, wide)
# Evidence comes in halves. A lead of less is a question, and one below what an id's name is worth a warning.
_TIE, _CLEAR = 0.5, 2
# A reading this far behind lacks both an id and an x that the best one has, and is no remedy.
_FAR = 8


def make_plan(table: Table, options: ReadOptions) -> Plan:
    if table.channel_count:
        return replace(plan_numbered(table, options), codes=table.style.codes)
    profile = _profiled(table, replace(options, **table.implied))
    proposals = (proposal for layout in LAYOUTS for proposal in layout.propose(profile))
    if not (ranking := sorted(proposals, key=lambda proposal: -proposal.total)):
        raise long.unclear(profile)
    best, *rivals = ranking
    if tied := [each for each in rivals if best.total - each.total < _TIE]:
        raise table.error("it can be read in more than one way", *(each.remedy for each in (best, *tied)))
    others = [each for each in rivals if each.layout != best.layout]
    next_best = [each.remedy for each in others[:2] if best.total - each.total < _FAR]
    try:
        plan = best.build()
    except Refusal as error:
        error.remedies = error.remedies or tuple(next_best)
        raise
    if rival := next((each for each in others if _is_in_doubt(best, each)), None):
        shape = ", since the values run smoothly downwards" if best.smoothness > 0 else ""
        if rival.smoothness > 0:
            shape = ", though the columns look more like curves than the rows do"
        table.warnings.append(
            f"read {best.remedy.when.removeprefix('for ')}{shape}; "
            f"confirm with {flags(best.remedy.options)}, or {advice([rival.remedy])}"
        )
    remedies = plan.remedies or (*next_best, POOLED, Remedy({"id_col": "none"}, "to number the curves"))
    # Beside columns of yes and no, one that is empty in the sample may hold them later.
    binary, empty = table.sample.binary, table.sample.empty
    truths = [c for c in plan.y if binary[c] or empty[c]] if binary[list(plan.y)].any() else []
    plan = replace(plan, remedies=remedies, codes=table.style.codes, truths=frozenset(truths))
    return plan if profile.channel is None else _by_channel(profile, plan, profile.channel)


def _is_in_doubt(best: Proposal, rival: Proposal) -> bool:
    """Whether the lead is small, or else the names or the values alone would have it the other way."""
    if best.evidence >= CERTAIN or best.total - rival.total < _CLEAR or best.evidence <= rival.evidence:
        return best.evidence < CERTAIN
    # The values tell only which way a table lies. The better a rival's names, the less they need say for it.
    named = rival.evidence >= X_NAMED[words.LIKELY]
    needed = 0 if named else SMOOTHER if rival.total > _CLEAR else ONLY_SMOOTH
    return "long" not in (best.layout, rival.layout) and rival.smoothness - best.smoothness >= needed


def _profiled(table: Table, options: ReadOptions) -> Profile:
    """Once the table's words for yes and no are numbers, and the columns that repeat its time are gone."""
    profile = Profile(table, options)
    if pair := two_words(profile):
        table.recode(replace(table.style.codes, yes_no=pair))
        table.notes.append(f"y is yes or no: {pair[0]!r} is read as 1, and {pair[1]!r} as 0 (--yes-no)")
    elif binary := binary_points(profile):
        table.sample.count_as_numbers(binary)
    profile = Profile(table, options) if pair or binary else profile
    if found := echoes(profile):
        table.spent, table.reasons = (*table.spent, *found), table.reasons | found
        table.notes += [f"left out {table.columns.title(column)}, {what}" for column, what in found.items()]
        profile = Profile(table, options)
    return Profile(table, replace(options, id_col=name)) if (name := _picked_ids(profile)) else profile


def _picked_ids(profile: Profile) -> str | None:
    """The column of ids from which --where has picked a single curve, which then keeps its name."""
    picked = (profile.names[column] for column, reason in profile.table.reasons.items() if reason == PICKED)
    names = [name for name in picked if words.id_rank(name) == words.SURE]
    if len(names) != 1 or profile.ids is not None or profile.options.layout == "columns":
        return None
    return names[0] if profile.sample.rows == 1 or long.is_one_curve(profile) else None


def _by_channel(profile: Profile, plan: Plan, channel: int) -> Plan:
    if plan.channels:
        cause = "--y-col and --channel-col each give several channels; give one column to --y-col"
        raise profile.error(f"{cause}, or drop --channel-col", Remedy({"channel_col": None}))
    if not (plan.ids or plan.shape == "long"):
        cause = "--channel-col joins the rows with one id, but no column of ids was found"
        raise profile.error(f"{cause}; name it with --id-col", Remedy({"id_col": None}))
    return replace(plan, channel=channel, summary=f"{plan.summary}, channels by {profile.titles([channel])}")

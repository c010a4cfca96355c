"""Whether columns of yes and no are the data, or only describe curves of numbers."""

from collections import Counter

from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.values import vocabulary as words


def binary_points(draft: Draft) -> list[int]:
    """The columns of yes and no that detection should take for numbers, since no numbers rival them."""
    sample, names = draft.sample, draft.names
    binary = [column for column in draft.free if sample.binary[column]]
    if not binary or draft.ys or draft.chosen:
        return []
    rest = [c for c in draft.free if not (sample.binary[c] or sample.empty[c] or draft.is_row_number(c))]
    ids = [column for column in rest if words.id_rank(names[column]) or not names[column]]
    xs = [column for column in rest if words.x_rank(names[column])]
    placing = ids * (len(ids) == 1 and draft.ids is None) + xs * (len(xs) == 1 and draft.x is None)
    numbers = [column for column in rest if not draft.is_text(column) and column not in placing]

    family, count = Counter(draft.families[column] for column in binary).most_common(1)[0]
    numbered = Counter(filter(None, (draft.families[column] for column in numbers)))
    first = (draft.ids or ids or draft.free)[0]
    by_row = draft.x is None and (not xs or sample.distinct(*draft.with_channel(first)) == sample.rows)
    if family and by_row and count > max(1, len(numbers)) and max(numbered.values(), default=0) < 2:
        return [column for column in binary if draft.families[column] == family]
    return [] if numbers else binary

"""Whether columns of yes and no, or of two other words, are the data, or only describe curves of numbers."""

from collections import Counter
from itertools import chain

from robustem_cli.reading.formats.table import is_code
from robustem_cli.reading.layouts.profile import Profile
from robustem_cli.reading.values import vocabulary as words


def two_words(profile: Profile) -> tuple[str, ...]:
    """The words for 1 and 0, if y holds just two. As in R's factors, the later in the alphabet is 1."""
    sample, given = profile.sample, [*profile.ys, *chain(*profile.chosen.values())]
    series = list(filter(profile.families.get, profile.free[1:]))
    named = [column for column in profile.first_others if words.y_rank(profile.names[column]) == words.SURE]
    points = given or (series if len(series) > 1 else named)
    if not given and (sample.numeric & ~sample.empty)[points].any():
        return ()  # the words only describe curves of numbers
    points = [c for c in points if not (sample.numeric[c] or sample.binary[c] or profile.holds_lists(c))]
    found = sorted({text.lower() for column in points for text in sample.texts(column)}, reverse=True)
    return tuple(found) if len(found) == 2 and all(map(is_code, found)) else ()


def binary_points(profile: Profile) -> list[int]:
    """The columns of yes and no that detection should take for numbers, since no numbers rival them."""
    sample, names = profile.sample, profile.names
    binary = [column for column in profile.free if sample.binary[column]]
    if not binary or profile.ys or profile.chosen:
        return []
    rest = [c for c in profile.free if not (sample.binary[c] or sample.empty[c] or profile.is_row_number(c))]
    ids = [column for column in rest if profile.id_rank(column) or not names[column]]
    xs = [column for column in rest if profile.x_rank(column)]
    placing = ids * (len(ids) == 1 and profile.ids is None) + xs * (len(xs) == 1 and profile.x is None)
    numbers = [column for column in rest if not profile.is_text(column) and column not in placing]

    family, count = Counter(profile.families[column] for column in binary).most_common(1)[0]
    numbered = Counter(filter(None, (profile.families[column] for column in numbers)))
    first = (profile.ids or ids or profile.free)[0]
    by_row = profile.x is None and (not xs or sample.distinct(*profile.with_channel(first)) == sample.rows)
    if family and by_row and count > max(1, len(numbers)) and max(numbered.values(), default=0) < 2:
        return [column for column in binary if profile.families[column] == family]
    return [] if numbers else binary

import pandas as pd
import pytest

from robustem_cli.core.curves import Axes
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.x_values import parse_knots, show_x

HOURS = [-1.5, -0.5, 0, 25.5, 100]


@pytest.mark.parametrize(
    "labels",
    [
        ["-1:30:00", "-0:30:00", "0:00:00", "25:30:00", "100:00:00"],
        ["\u221201:30", "\u221200:30", "00:00", "+25:30", "+100:00"],
        ["-01:30:00", "-00:30:00", "00:00:00", "1.01:30:00", "4.04:00:00"],
        [str(pd.Timedelta(hours=hours)) for hours in HOURS],
        [str(pd.Timedelta(hours=hours).to_pytimedelta()) for hours in HOURS],
    ],
)
def test_durations_past_a_day_and_below_zero_in_every_layout(read, labels):
    y = {"a": [5.5, 1.5, 7.25, 2.5, 0.5], "b": [3.5, 9.75, 0.25, 4.5, 1.5]}
    frame = pd.DataFrame(y, index=pd.Index(labels, name="time")).rename_axis(columns="id")
    curves = {name: [(3600 * x, v) for x, v in zip(HOURS, values, strict=True)] for name, values in y.items()}
    for table in (frame, frame.T, frame.unstack().rename("value")):
        result = read(table.to_csv())
        assert (result.curves, result.source.axes.x_kind, result.remarks) == (curves, "clock", "")


def test_knots_and_messages_spell_durations_as_the_input_does():
    axes = Axes(x_kind="clock")
    assert parse_knots(["-0:30", "9:30:15", "25:30"], axes).tolist() == [-1800, 34_215, 91_800]
    assert [show_x(x, axes) for x in (-1800, 91_800)] == ["\u221200:30", "25:30"]
    with pytest.raises(RobustemError, match="Write it like 12:30"):
        parse_knots(["noon"], axes)

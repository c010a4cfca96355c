"""The commands that read curves: their many options grouped in `--help`, and their errors with advice."""

from typing import Any

import click

from robustem_cli.cli.advice import refusal_lines
from robustem_cli.reading.remedies import Refusal

# In the order shown, so the common ones come first. A command shows those that it has.
GROUPS = {
    "Common options": "--clusters --normalize --match --out --curves --at --report --plot --quiet --help",
    "Which curves to read": "--layout --id-col --x-col --y-col --channel-col --ignore-cols --where --na "
    "--yes-no --replicates --cut --stages --x-origin --stretch --differences",
    "How the file is written (detected unless given)": "--header --sep --decimal --encoding --date-format "
    "--sheet",
    "The mean curves": "--basis --degree --knots --knot-positions --period --harmonics",
    "How curves vary around their mean": "--transform --family --noise --random-effects --max-shift",
    "Models for cohorts": "--adjust-for --floor --ceiling --event",
    "The search": "--method --starts --stability --min-cluster-size --seed --tol --max-iter",
    "Output": "--format --json --raw-ids",
    "Running": "--strict --threads --scheduler --checkpoint",
}


class GroupedCommand(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Refusal as error:
            if "inputs" not in ctx.params:
                raise
            raise click.ClickException("\n".join(refusal_lines(ctx, error))) from error

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            max(option.opts, key=len): row
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx))
        }
        sections = {
            title: [rows.pop(flag) for flag in flags.split() if flag in rows]
            for title, flags in GROUPS.items()
        }
        for title, section in (sections | {"Other options": list(rows.values())}).items():
            if section:
                with formatter.section(title):
                    formatter.write_dl(section)

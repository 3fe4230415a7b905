"""Help whose options stand in groups by purpose."""

import click

# An option that is not listed joins the first group.
_GROUPS = {
    "Common options": "--blur --plan --output --refine --lambda --report --side-by-side",
    "Stars and stacks": "--prior --uniform --voxel --series --noise --gain --offset",
    "What the picture is like": "--noise-sigma --curve --linear --clipped --mask --margins "
    "--nonnegative --boundary --channels",
    "Outputs": "--format --depth --quality --normalize --keep-times --save-plan --save-kernel "
    "--log --no-log --plot",
    "Many or large files": "--recursive --exclude --skip-existing --update --jobs "
    "--max-memory --max-pixels --scheduler",
    "The solver": "--directions --tol --max-iter --method --accelerate --wavelet",
    "Messages": "--json --quiet --verbose --help",
}


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(option.opts, key=len): record
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx))
        }
        listed = " ".join(_GROUPS.values()).split()
        unlisted = [flag for flag in records if flag not in listed]
        for title, flags in _GROUPS.items():
            if rows := [records[flag] for flag in (*flags.split(), *unlisted) if flag in records]:
                with formatter.section(title):
                    formatter.write_dl(rows)
            unlisted = []

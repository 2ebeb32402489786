"""`slingram convert`: any meter's files to one survey table."""

from pathlib import Path
from typing import Annotated

import typer

from slingram.cli.console import progress, say
from slingram.cli.outputs import check_output
from slingram.cli.read_options import Files, Reader, reads_surveys


@reads_surveys(processing=True)
def command(
    files: Files,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="TABLE.csv", help="The table to write.")],
    read: Reader,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing table.")] = False,
) -> None:
    """Turn any meter's files into one survey table.

    An option that describes the files is given once for all of them, or once for each in their order.
    """
    check_output(output, files, overwrite)
    survey = read(files)
    with progress("Writing"):
        from slingram.survey.write import write_table

        write_table(survey, output)
        stations, channels = survey.station_index.max() + 1, len(survey.channels)
    system = f", in {survey.crs}" if survey.crs else ""
    say(f"Wrote {output}: {len(survey):,} readings, {stations:,} stations, {channels:,} channels{system}")

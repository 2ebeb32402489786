"""The `slingram` command."""

from slingram.cli.failures import plain_failures


def main() -> None:
    """Run the command line. Refused input exits with 2."""
    with plain_failures():
        from slingram.cli.app import app  # here, since Ctrl-C may come while it loads

        app(prog_name="slingram")

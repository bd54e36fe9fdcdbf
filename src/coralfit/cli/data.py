"""`coralfit data`."""

from typing import Annotated

import typer

app = typer.Typer(help="List or download public data sets.", no_args_is_help=True)


@app.command("list")
def list_sets(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Show this set's files and addresses.")
    ] = None,
) -> None:
    """List the data sets, and whom to cite."""
    from coralfit.io import registry

    for data_set in [registry.look_up(name)[0]] if name else registry.data_sets().values():
        here = sum((data_set.folder / file.name).is_file() for file in data_set.files)
        megabytes = sum(file.size for file in data_set.files) / 1e6
        print(f"{data_set.name} ({megabytes:.2f} MB; files here: {here} of {len(data_set.files)})")
        print(f"  {data_set.about}\n  Cite: {data_set.credit}")
        if name:
            print(f"  Folder: {data_set.folder}")
            for file in data_set.files:
                print(f"  {file.name}\n    {file.address}\n    SHA-256 {file.sha256}")


@app.command()
def fetch(name: Annotated[str, typer.Argument(metavar="NAME", help="SET or SET/FILE.")]) -> None:
    """Download a data set, check it, and print its paths."""
    from coralfit.core.messenger import Messenger
    from coralfit.io import registry

    print(*registry.fetch(name, Messenger(), to_keep=True), sep="\n")

"""`coalloc provision`."""

from pathlib import Path

import typer


def provision(root: Path, recipe: list[str]) -> None:
    """Fill a Compose project's volumes. Its setup service runs this."""
    from coalloc.deploy import volumes
    from coalloc.deploy.recipe import Recipe

    wrote = volumes.provision(Recipe.from_arguments(recipe), root)
    typer.echo("wrote the briefs, logins and ACL" if wrote else "the briefs, logins and ACL are up to date")

from typing import Annotated

from typer import Argument


def recipe(
    model: Annotated[str | None, Argument(help="The family. Without it, the families are listed.")] = None,
) -> None:
    """Print a family's default recipe, to edit and pass back with `fit --recipe`."""
    from harness.cards.family import family_names, load_family

    if model is None:
        for name in family_names():
            print(f"{name:16}{load_family(name).title}")
    else:
        print(load_family(model).recipe_path.read_text(encoding="utf-8"), end="")

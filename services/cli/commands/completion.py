"""Shell completion of arguments."""

from pathlib import Path


def model_names(incomplete: str) -> list[str]:
    """Return the matching bundled models and files. With no bundled match, the shell completes files."""
    from twin_models.loading import bundled_models

    names = [name for name in bundled_models() if name.startswith(incomplete)]
    return names and names + sorted(
        path.name for path in Path().iterdir() if path.name.startswith(incomplete)
    )

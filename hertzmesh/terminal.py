"""The consoles that every command prints through. Markup is off: users' names stay text."""

from rich.console import Console

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def warn(text: str) -> None:
    err.print(f"warning: {text}", style="yellow", soft_wrap=True)

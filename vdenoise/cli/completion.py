"""`vdenoise completion`."""

import click
from click.shell_completion import get_completion_class


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def command(shell: str) -> None:
    """Print the script that completes commands, flags and their values in a shell.

    \b
    bash:  eval "$(vdenoise completion bash)"    in ~/.bashrc
    zsh:   eval "$(vdenoise completion zsh)"     in ~/.zshrc
    fish:  vdenoise completion fish > ~/.config/fish/completions/vdenoise.fish
    """
    completion = get_completion_class(shell)
    assert completion
    click.echo(completion(command, {}, "vdenoise", "_VDENOISE_COMPLETE").source())

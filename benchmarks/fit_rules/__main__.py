"""Fit both rules and write them into the package: python -m benchmarks.fit_rules CLIP..."""

import json
from pathlib import Path

import click
import numpy as np
import torch

from benchmarks.fit_rules.examples import Examples, make_examples
from benchmarks.fit_rules.shots import excerpts, moving_photographs
from vdenoise.methods.trajectory import reference
from vdenoise.methods.trajectory.rule import RULES_FILE, Rule
from vdenoise.methods.trajectory.tiles import WINDOW
from vdenoise.transforms.dct import MERGE

_BATCH = 16
_RATES = (0.02, 0.015, 0.008)
"""The peak learning rate of each round. Every round cuts new examples with the last one's rule."""
_NOISES_A_SHOT = 5


def errors(rule: Rule, batch: Examples) -> torch.Tensor:
    """Return each stack's mean squared error in the picture, where its blocks have been merged."""
    whitened = list(batch.spectra.swapaxes(0, 1))
    measures = [torch.tensor(part) for part in reference.by_block(whitened)]
    shrunk = reference.shrink(
        [torch.tensor(spectra) for spectra in whitened], torch.tensor(batch.inputs), measures, rule
    )
    blocks = (shrunk * torch.tensor(batch.deviations)).view(-1, 3, 3, 8, 8, 16)
    merge = torch.tensor(MERGE)
    tiles = merge @ blocks.permute(0, 5, 1, 3, 2, 4).reshape(-1, 16, 24, 24) @ merge.T
    squares = (tiles - torch.tensor(batch.targets)) ** 2 * torch.tensor(WINDOW / WINDOW.mean())
    return squares.mean((2, 3)).sum(1) / torch.tensor(batch.lengths)


def blank_rule(examples: Examples, units: int, random: np.random.Generator) -> Rule:
    inputs, outputs = examples.inputs.shape[-1], 4 * examples.spectra.shape[1]
    output = random.normal(0, 0.005, (outputs, units + 1))
    output[:2, -1] = 0.3, 0.1
    return Rule(random.normal(0, 0.5 / inputs**0.5, (units, inputs)), output)


def fit(
    start: Rule, examples: Examples, rate: float, steps: int, random: np.random.Generator
) -> Rule:
    rule = Rule(*(torch.tensor(layer, dtype=torch.float32).requires_grad_() for layer in start))
    optimiser = torch.optim.Adam(rule, rate, betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, rate, total_steps=steps, pct_start=0.1, cycle_momentum=False
    )
    for _ in range(steps):
        chosen = random.integers(len(examples.lengths), size=_BATCH)
        # The root keeps the hardest stacks from deciding everything, much as PSNR's logarithm does.
        loss = (errors(rule, Examples(*(part[chosen] for part in examples))) + 0.01).sqrt().mean()
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(rule, 0.3)
        optimiser.step()
        schedule.step()
    return Rule(*(layer.detach().numpy() for layer in rule))


def write_rules(rules: dict[str, Rule]) -> None:
    stored = {
        name: {key: layer.astype(float).round(5).tolist() for key, layer in rule._asdict().items()}
        for name, rule in rules.items()
    }
    RULES_FILE.write_text(json.dumps(stored).replace("], ", "],\n").replace("}, ", "},\n") + "\n")


@click.command()
@click.argument("clips", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--steps", default=2000, show_default=True, help="Gradient steps in each round.")
def main(clips: tuple[Path, ...], steps: int) -> None:
    """Fit trajectory's rules on CLIPS, which are clean, and on scikit-image's photographs."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    random = np.random.default_rng(0)
    shots = [shot for clip in clips for shot in excerpts(clip, random)]
    shots += moving_photographs(random)
    rules: dict[str, Rule] = {}
    for name, units in (("first", 12), ("guided", 16)):
        rule, pilot_rule = None, rules.get("first")
        for rate in _RATES:
            parts = [
                make_examples(shot, pilot_rule, rule, random) for shot in shots * _NOISES_A_SHOT
            ]
            examples = Examples(*map(np.concatenate, zip(*parts, strict=True)))
            rule = fit(rule or blank_rule(examples, units, random), examples, rate, steps, random)
            click.echo(f"{name}: fitted to {len(examples.lengths)} stacks", err=True)
        rules[name] = rule
    write_rules(rules)


if __name__ == "__main__":
    main()

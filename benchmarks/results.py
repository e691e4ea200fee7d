"""Measurements as JSON, which many runs add to: {kind: {condition: {denoiser: figures}}}."""

import json
from pathlib import Path
from typing import Any


def load(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text()) if path.exists() else {}


def record(path: Path | None, kind: str, condition: str, denoiser: str, figures: object) -> None:
    """Save one measurement at once, so that an interrupted run keeps the earlier ones."""
    if path:
        results = load(path)
        results.setdefault(kind, {}).setdefault(condition, {})[denoiser] = figures
        draft = path.with_name(f"{path.name}.new")
        draft.write_text(json.dumps(results, indent=1) + "\n")
        draft.replace(path)

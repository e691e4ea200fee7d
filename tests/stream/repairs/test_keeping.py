import numpy as np
import pytest
from scipy import ndimage

from benchmarks.flaws import FLAWS
from tests.stream.repairs.bench import (
    COLUMNS,
    LENGTH,
    ROWS,
    SHAPE,
    TIMES,
    backdrop,
    change,
    discs,
    repaired,
)
from tests.stream.scenery import noisy, shot


def flaw(name, clean):
    return FLAWS[name][1](clean, np.random.default_rng(1))


def kept(thing, changes):
    """Return the least share of a thing that is left in any frame."""
    return np.min(
        1 + np.sum(changes * thing, axis=(1, 2)) / np.sum(thing**2 + 0 * changes, axis=(1, 2))
    )


@pytest.mark.parametrize("sigma", [0, 2, 12])
@pytest.mark.parametrize("speed", [0, 2, 11])
def test_a_clip_without_flaws_is_all_but_untouched(speed, sigma):
    assert np.mean(change(backdrop(speed), "all", sigma) ** 2) < 0.01


PATHS = {
    "slow": (70 + 0 * TIMES, 40 + 2.5 * TIMES),
    "fast": (20 + 5 * TIMES, 10 + 9 * TIMES),
    "thrown": (130 - 22 * TIMES + 1.15 * TIMES**2, 15 + 8 * TIMES),
    "bouncing": (130 - 12 * abs(TIMES - 9), 15 + 8 * TIMES),
    "darting": (70 + 9 * np.sin(2.2 * TIMES), 15 + 8 * TIMES),
    "to and fro": (60 + 0 * TIMES, 15 + 25 * abs((TIMES % 12) - 6)),
}


@pytest.mark.parametrize("radius", [1.5, 4])
@pytest.mark.parametrize("path", PATHS)
def test_a_ball_stays_in_every_frame(path, radius):
    ball = 90 * discs(*PATHS[path], radius)
    assert kept(ball, change(backdrop() + ball, "dust")) > 0.9


def test_a_ball_stays_while_the_dust_around_it_goes():
    clean, ball = backdrop(), 90 * discs(*PATHS["fast"], 3)
    specks = flaw("specks", clean) * (ndimage.maximum_filter(ball, 9) == 0)
    changes = change(clean + ball + specks, "dust")
    assert kept(ball, changes) > 0.9
    assert np.sum(changes * specks) / np.sum(specks**2) < -0.8


def test_glints_on_water_stay():
    is_water = (abs(ROWS - 100) < 20) & (abs(COLUMNS - 60) < 40)
    seeds = (np.random.default_rng(0).random((LENGTH, *SHAPE)) < 0.004) & is_water
    glints = 400 * ndimage.gaussian_filter(seeds * 1.0, (0, 0.8, 0.8))
    changes = change(backdrop() + glints, "dust")
    assert np.sum(changes * glints) / np.sum(glints**2) > -0.1


@pytest.mark.parametrize(("blur", "drift"), [(0.7, 0), (1.5, 0), (0.7, 0.6), (0, 1)])
def test_stars_stay_while_the_hot_pixels_among_them_go(blur, drift):
    random, points, hot = np.random.default_rng(0), np.zeros(SHAPE), np.zeros(SHAPE)
    points[12::24, 12::24] = random.uniform(0.15, 1, (6, 8))
    hot[2::24, 2::24] = 80
    sharp = ndimage.gaussian_filter(points, blur)
    stars = np.array([ndimage.shift(sharp, (0, drift * n), order=1) for n in range(LENGTH)])
    stars *= 180 / stars.max()
    changes = change(30 + stars + hot, "hot-pixels")
    assert np.all(changes[:, hot == 0] == 0)
    assert abs(changes[:, hot > 0].mean() + 80) < 1


def test_a_fine_weave_is_no_field_of_hot_pixels():
    weave = np.random.default_rng(0).laplace(0, 9, SHAPE)
    assert np.count_nonzero(change(backdrop(0) + weave, "hot-pixels")[0]) < 3


def text():
    glyphs = np.random.default_rng(0).random((SHAPE[0] // 2, SHAPE[1] // 2)) < 0.4
    return glyphs.repeat(2, 0).repeat(2, 1) * (ROWS % 18 < 10) * (COLUMNS % 10 < 8)


PATTERNS = {
    "edges": lambda y, x: 30.0 * (y > 50) + 12 * (x > 99) - 20 * (y > 110),
    "blinds": lambda y, x: 25.0 * (y % 9 < 5),
    "faint blinds": lambda y, x: 4 * np.sin(y * 0.83),
    "railings": lambda y, x: -40.0 * (x % 13 < 2),
    "text": lambda y, x: -70.0 * text()[y % SHAPE[0], x % SHAPE[1]],
}


@pytest.mark.parametrize("pace", [0, 1, 3])
@pytest.mark.parametrize("name", PATTERNS)
def test_straight_things_stay(name, pace):
    places = ROWS + pace * TIMES, COLUMNS + pace * TIMES
    frames = 110 + 0.3 * (shot(3, 1, (210, 260))[0][places] - 120) + PATTERNS[name](*places)
    assert np.mean(change(frames, "lines") ** 2) < 0.02


@pytest.mark.parametrize(("speed", "own_speed"), [(0, 0), (2, -2), (1, -7)])
def test_a_thin_pole_stays(speed, own_speed):
    frames = np.where(abs(COLUMNS - 160 - own_speed * TIMES) < 2, 40, backdrop(speed))
    assert not change(frames, "lines").any()


LIGHTS = {
    "fade out": np.clip((14 - TIMES) / 8, 0, 1),
    "eased fade": 0.6 + 0.4 * np.cos(np.pi * TIMES / LENGTH),
    "lamp": np.where(TIMES < 9, 1, 1.15),
    "lamp in a corner": 1 + 0.6 * (TIMES > 9) * np.exp(-np.hypot(ROWS, COLUMNS) / 80),
    "flash": np.where(TIMES == 9, 1.6, 1),
    "shadow": 1 - 0.3 * np.exp(-((COLUMNS - 8 * TIMES) ** 2) / 2000),
}


@pytest.mark.parametrize("name", LIGHTS)
def test_changes_of_the_light_stay(name):
    changes = change(16 + (backdrop() - 16) * LIGHTS[name], "flicker,lines")
    assert np.mean(changes**2, axis=(1, 2)).max() < 0.3


def test_nothing_is_carried_across_a_cut():
    frames = np.concatenate([0.6 * shot(0, 10, SHAPE), shot(1, 10, SHAPE)])
    assert np.mean(change(frames, "all") ** 2) < 0.01


def test_bars_stay_black_while_the_picture_is_steadied():
    clean = backdrop()
    frames = noisy(clean + flaw("pulse", clean) + flaw("row-noise", clean), 4)
    frames[:, :16] = frames[:, :, -24:] = 16
    result = repaired(frames)
    assert np.all(result[frames == 16] == 16)
    assert np.abs(result - clean)[:, 16:, :-24].mean(axis=(1, 2)).max() < 3.6

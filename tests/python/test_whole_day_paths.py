"""Tiny feeders over a few periods, against every path through their settings. Only the power flow is shared."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from harness import solve, tapcut

SETTINGS = np.array(list(itertools.product(range(-2, 3), range(3))))
LEVELS = 6  # The battery's energy moves between so many equal parts of its capacity.
CAPACITY_KWH, POWER_KW = 600, 250


@dataclass
class Trial:
    study: dict
    profile: pd.DataFrame
    wear: list[dict]
    battery: dict | None


def random_trial(random, has_battery, is_negative):
    periods = 3 if has_battery else 4
    network = {
        "kv": 11,
        "buses": ["a", "b", "c"],
        "sources": [{"bus": "a"}],
        "lines": [
            {"from": near, "to": far, "r_ohm": random.uniform(0.5, 2), "x_ohm": random.uniform(0.5, 2)}
            for near, far in ("ab", "bc")
        ],
        "loads": [{"bus": bus, "p_kw": random.uniform(400, 1200), "q_kvar": random.uniform(100, 600)} for bus in "bc"],
    }
    Path("network.yaml").write_text(yaml.safe_dump(network))
    price = random.uniform(20, 120, periods) * np.where(is_negative & (random.random(periods) < 0.6), -1, 1)
    profile = pd.DataFrame(
        {"load": random.uniform(0.2, 1.2, periods), "price": price, "v": random.uniform(0.99, 1.02, periods)}
    )
    share = random.uniform(0, 1)
    study = {
        "network": "network.yaml",
        "profile": "profile.csv",
        "source": {"v_pu": "v"},
        "limits": {"v_min_pu": 0.94, "v_max_pu": 1.04},
        "loads": {"scale": "load", "zip_p": [share, 0, 1 - share]},
        "prices": {"energy": "price", "reactive": 3},
        "devices": [
            {
                "name": "t",
                "type": "oltc",
                "s_mva": 5,
                "r_pu": 0.005,
                "x_pu": 0.05,
                "tap_min": -2,
                "tap_max": 2,
                "step_pct": 1.5,
            },
            {"name": "c", "type": "capacitor", "bus": "c", "q_kvar": 900, "steps": 2},
        ],
    }
    wear = [
        {"move_cost": float(random.choice([0, 0.1, 0.6])), "max_moves_per_day": int(random.integers(0, 5))}
        for _ in "tc"
    ]
    battery = {
        "name": "b",
        "type": "storage",
        "bus": "c",
        "p_kw": POWER_KW,
        "e_kwh": CAPACITY_KWH,
        "price": random.uniform(0, 8),
        "fixed": {"q_kvar": 0},
    }
    battery |= {"charge_efficiency": random.uniform(0.7, 1), "discharge_efficiency": random.uniform(0.7, 1)}
    return Trial(study, profile, wear, battery if has_battery else None)


def run(trial, profile, devices, **keys):
    profile.to_csv("profile.csv", index=False)
    Path("study.yaml").write_text(yaml.safe_dump(trial.study | {"devices": devices} | keys))
    return solve("study.yaml")


def power_for(battery, levels_gained):
    kwh = levels_gained * CAPACITY_KWH / LEVELS
    return -kwh / battery["charge_efficiency"] if kwh > 0 else -kwh * battery["discharge_efficiency"]


def tabulate(trial, gains):
    """The cost by period, gain of the battery and setting; infinite outside the limits. A generator is the battery."""
    powers = [power_for(trial.battery, gain) if gain else 0 for gain in gains]
    rows = pd.DataFrame(
        [(*period, p, *setting) for period in trial.profile.values for p in powers for setting in SETTINGS],
        columns=[*trial.profile, "p", "tap", "step"],
    )
    devices = [
        device | {"fixed": {key: key}} for device, key in zip(trial.study["devices"], ("tap", "step"), strict=True)
    ]
    devices.append(
        {
            "name": "g",
            "type": "generator",
            "bus": "c",
            "s_kva": 999,
            "p_min_kw": -999,
            "fixed": {"p_kw": "p", "q_kvar": 0},
        }
    )
    table = run(trial, rows, devices)
    cost = table.cost + (trial.battery["price"] * rows.p.clip(lower=0) / 1000 if trial.battery else 0)
    is_allowed = table.status.isin(["optimal", "feasible"]) & (rows.p.abs() <= POWER_KW)
    return cost.where(is_allowed, np.inf).values.reshape(len(trial.profile), len(gains), len(SETTINGS))


def cheapest_path(trial, starts_free):
    periods = len(trial.profile)
    gains = range(-3, 3) if trial.battery else [0]
    costs = tabulate(trial, gains)
    paths = np.array(list(itertools.product(range(len(SETTINGS)), repeat=periods)))
    positions = SETTINGS[paths]
    moves = np.abs(np.diff(positions, axis=1, prepend=positions[:, :1] * starts_free)).sum(axis=1)
    wear = moves @ [entry["move_cost"] for entry in trial.wear]
    wear = np.where((moves <= [entry["max_moves_per_day"] for entry in trial.wear]).all(axis=1), wear, np.inf)
    least = np.inf
    for chosen in itertools.product(range(len(gains)), repeat=periods):
        levels = LEVELS // 2 + np.cumsum([gains[k] for k in chosen])
        if levels.min() >= 0 and levels.max() <= LEVELS and levels[-1] >= LEVELS // 2:
            least = min(least, (wear + costs[range(periods), chosen, paths].sum(axis=1)).min())
    return least


@pytest.mark.parametrize("is_negative", [False, True], ids=["positive", "negative"])
@pytest.mark.parametrize("has_battery", [False, True], ids=["taps", "battery"])
@pytest.mark.parametrize("seed", [*range(5), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 15))])
def test_no_path_is_cheaper(seed, has_battery, is_negative):
    """The paths try only some powers of the battery. `verify` shows that a cheaper schedule is a true one."""
    trial = random_trial(np.random.default_rng([seed, has_battery, is_negative]), has_battery, is_negative)
    starts_free = seed % 2 == 0
    least = cheapest_path(trial, starts_free)
    devices = [device | wear for device, wear in zip(trial.study["devices"], trial.wear, strict=True)]
    horizon = {"gap": 1e-6, "start": "free" if starts_free else "initial"}
    table = run(trial, trial.profile, devices + [trial.battery] * has_battery, horizon=horizon)
    tapcut("verify", "results.h5")
    if np.isinf(least):
        assert has_battery or "infeasible" in set(table.status)
        return
    tolerance = 2e-6 * max(abs(least), 10)
    assert set(table.status) == {"optimal"} or (has_battery and is_negative and set(table.status) == {"feasible"})
    assert table.cost.sum() <= least + tolerance and not table.bound.sum(skipna=False) > least + tolerance
    assert has_battery or table.cost.sum() >= least - tolerance

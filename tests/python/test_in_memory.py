"""Python without files, and results as a workbook."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tapcut as api
from harness import DAY, REFERENCE, solve


def test_a_dict_and_a_data_frame_give_what_files_give():
    levels = pd.DataFrame({"level": [0.3, 0.5]})
    study = {"format": 1, "network": str(REFERENCE / "ieee33.m"), "loads": {"scale": "level"}, "profile": levels}
    study["prices"] = {"energy": 50}
    found = api.run(study, "memory.h5").cost.values.ravel()
    levels.to_csv("levels.csv", index=False)
    Path("study.yaml").write_text(json.dumps(study | {"profile": "levels.csv"}))
    expected = solve("study.yaml").cost
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_fault_in_a_dict_names_no_file_that_was_never_written():
    with pytest.raises(api.TapcutError, match="limits") as raised:
        api.run({"network": str(REFERENCE / "ieee33.m"), "limts": {}})
    assert ".yaml" not in str(raised.value)


def test_a_workbook_holds_the_schedule_and_keeps_names_as_text():
    table = solve(DAY, 'devices.cb.name="=1+1"')
    api.to_excel("results.h5", "day.xlsx")
    np.testing.assert_allclose(pd.read_excel("day.xlsx", "Periods").cost, table.cost)
    assert pd.read_excel("day.xlsx", "Schedule")["=1+1.step"].tolist() == table.filter(like=".step").iloc[:, 0].tolist()
    assert {cell.data_type for cell in openpyxl.load_workbook("day.xlsx")["Schedule"][1]} == {"s"}
    with pytest.raises(api.TapcutError, match="exists"):
        api.to_excel("results.h5", "day.xlsx")

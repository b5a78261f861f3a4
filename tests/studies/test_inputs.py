import io
import zipfile
from datetime import date

import pytest

from nowcast.config.load import load_settings
from nowcast.errors import InputError, NowcastError
from nowcast.feeds.files import read_observations
from nowcast.studies import run_study, study_names
from nowcast.studies.inputs import Inputs, daily_values
from nowcast.studies.policy.settings import Settings
from nowcast.studies.registry import study_file
from nowcast.studies.study import Input
from tests.feeds.servers import Server


def cases(*values, start=1, step=1):
    rows = (f"2021-01-{start + step * i:02d},Leeds,{value}" for i, value in enumerate(values))
    return "\n".join(["date,area,cases", *rows]).encode()


def archive(*metrics):
    """A zip laid out as the UK dashboard's archive is."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as zipped:
        for number, metric in enumerate(metrics, 1):
            rows = [
                f"2020-12-{day},overview,K02000001,United Kingdom,{metric},A name,{number * day}"
                for day in range(13, 20)
            ]
            header = "date,area_type,area_code,area_name,metric,metric_name,value"
            zipped.writestr(f"Folder/overview_{metric}.csv", "\n".join([header, *rows]))
    return content.getvalue()


def test_the_packaged_inputs_read_the_publishers_archive_with_one_download(tmp_path):
    packaged = load_settings(study_file("uk-policy"), Settings).inputs
    zipped = archive("newPCRTestsByPublishDate", "plannedPCRCapacityByPublishDate", "other")
    with Server({"/testing.zip": zipped}) as server:
        local = {"url": f"{server.url}/testing.zip"}
        given = {name: packaged[name].model_copy(update=local) for name in ("tests", "capacity")}
        observations = Inputs(given, tmp_path / "study.toml").observations()
    day = date(2020, 12, 13)
    values = daily_values(observations, "K02000001", ["tests", "test_capacity"], day, day)
    assert values.rows() == [(day, 13, 26)]
    assert len(server.requests) == 1


def test_with_a_data_folder_nothing_is_downloaded(tmp_path):
    (tmp_path / "cases.csv").write_bytes(cases(5, 6))
    with Server({"/cases.csv": cases(1, 2)}) as server:
        given = {"cases": Input(path="cases.csv", url=f"{server.url}/cases.csv", credit="Leeds")}
        inputs = Inputs(given, tmp_path / "elsewhere" / "study.toml", data=tmp_path)
        assert inputs.observations()["value"].to_list() == [5, 6]
    assert not server.requests and inputs.sources == ["Leeds (cases.csv)"]


def test_a_failed_download_points_to_the_data_folder(tmp_path):
    with Server() as server, pytest.raises(NowcastError, match=r"404.*--data DIR reads DIR/a\.csv"):
        given = {"cases": Input(path="a.csv", url=f"{server.url}/gone.csv")}
        Inputs(given, tmp_path / "study.toml").observations()


def test_a_later_input_replaces_an_earlier_ones_values(tmp_path):
    (tmp_path / "mine.csv").write_bytes(cases(70, 80, start=2))
    given = {
        "stored": Input(store=True),
        "mine": Input(path="mine.csv"),
        "absent": Input(path="absent.csv", optional=True),
    }
    stored = read_observations(cases(1, 2, 3, 4)).observations
    inputs = Inputs(given, tmp_path / "study.toml", stored=lambda: stored)
    assert inputs.observations()["value"].to_list() == [1, 70, 80, 4]
    assert inputs.table("absent") is None


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"inputs\.cases: there is no file .*absent\.csv"):
        Inputs({"cases": Input(path="absent.csv")}, tmp_path / "study.toml").observations()


@pytest.mark.parametrize(
    ("area", "step", "message"), [("York", 1, "areas include: Leeds"), ("Leeds", 7, "daily values")]
)
def test_daily_values_refuse_another_area_and_weekly_counts(area, step, message):
    observations = read_observations(cases(1, 2, 3, 4, step=step)).observations
    with pytest.raises(InputError, match=message):
        daily_values(observations, area, ["cases"], date(2021, 1, 1), date(2021, 1, 31))


def test_an_unknown_study_or_kind_lists_the_known_ones(tmp_path):
    assert {"uk-policy", "uk-stages"} <= set(study_names())
    with pytest.raises(InputError, match="uk-policy"):
        run_study("uk-polcy", None, tmp_path)
    (tmp_path / "mine.toml").write_text('kind = "guess"')
    with pytest.raises(InputError, match=r"no kind 'guess'.*stages"):
        run_study(str(tmp_path / "mine.toml"), None, tmp_path)

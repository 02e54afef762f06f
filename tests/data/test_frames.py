import pandas as pd
import pytest

from tacita import Filter
from tacita.base.errors import ObservationError
from tests.data.samples import gauge

# A random walk from N(0, 1), read with std 1 as 1, nothing and 3 at times 0, 1 and 2.
LEVELS, MEANS = [1, None, 3], [1 / 2, 1 / 2, 16 / 7]
DATES = pd.date_range("2024-03-31 01:59:59", periods=3, freq="s", tz="Europe/Paris")


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"time": [0, 1, 2], "level": LEVELS}),
        pd.DataFrame({"Time": [0, 1, 2], "level": pd.array(LEVELS, "Int64")}, index=list("abc")),
        pd.DataFrame({"when": DATES, "level": LEVELS}),
        pd.DataFrame({"level": LEVELS}, index=DATES),
        pd.DataFrame({"level": LEVELS}, index=DATES.tz_convert(None).to_period("s")),
        pd.DataFrame({"level": LEVELS}, index=pd.Index([5, 6, 7], name="time")),
        pd.DataFrame({"level": LEVELS}, index=[0.5, 1.5, 2.5]),
        pd.DataFrame({"level": LEVELS}, index=pd.to_timedelta([0, 1, 2], unit="s")),
        pd.DataFrame({"time": pd.to_timedelta([0, 1, 2], unit="s"), "level": LEVELS}),
        pd.DataFrame({"level": LEVELS}),
        pd.Series(LEVELS, index=DATES, name="level"),
    ],
)
def test_a_frame_gives_a_frame_with_the_same_index(frame):
    estimates = Filter(gauge()).run(frame)
    assert list(estimates["mean.x"]) == pytest.approx(MEANS)
    assert estimates.index.equals(frame.index)
    assert list(estimates["innovation.level"].isna()) == [False, True, False]


def test_rows_are_filtered_in_time_order_and_keep_their_labels():
    frame = pd.DataFrame({"level": LEVELS, "site": "weir"}, index=DATES).iloc[[2, 0, 1]]
    estimates = Filter(gauge()).run(frame)
    assert list(estimates["time"]) == list(estimates.index) == list(DATES)
    assert list(frame.join(estimates)["seq"]) == [3, 1, 2]
    assert 'ignored the column "site"' in estimates["warnings"].iloc[0]


def test_an_empty_frame_gives_an_empty_frame():
    assert Filter(gauge()).run(pd.DataFrame({"time": [], "level": []})).empty


def test_a_path_or_mappings_give_a_list_of_estimates(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,level\n0,1\n1,\n2,3\n")
    mappings = ({"time": time, "level": level} for time, level in enumerate(LEVELS))
    for table in (path, str(path), mappings):
        assert [estimate.mean["x"] for estimate in Filter(gauge()).run(table)] == pytest.approx(MEANS)


def test_a_bad_row_is_named_and_leaves_the_filter_as_it_was():
    flt = Filter(gauge())
    with pytest.raises(ObservationError, match="row 2: level"):
        flt.run(pd.DataFrame({"time": [0, 1], "level": [1, "high"]}))
    with pytest.raises(ObservationError, match="expected a DataFrame"):
        flt.run({"time": [0, 1], "level": [1, 2]})
    assert flt.count == 0

import io
from xml.etree import ElementTree

import numpy as np
import pytest

from tacita import Filter, loads
from tacita.data.table import read_table
from tacita.studies.plot.figure import MOST_PANELS, build_figure
from tacita.studies.plot.trace import MOST_POINTS, Points, Trace
from tacita_service.cli.filtering import Output
from tests.cli.command import WALK, tacita


def panels_of(model_text, data, *, horizon=0, smooth=False):
    flt = Filter(loads(model_text))
    table = read_table(data.encode(), flt.model)
    trace = Trace(flt.model, table, smoothed=smooth)
    Output(flt, io.BytesIO(), "csv").follow(flt, table, trace, None, smooth=smooth)
    trace.look_ahead(flt, horizon)
    return {axes.get_title("left"): axes for axes in build_figure(trace).axes}


def drawn(axes, label):
    [line] = [line for line in axes.lines if line.get_label() == label]
    return line.get_xydata()


def band_at(axes, label, time):
    [band] = [each for each in axes.collections if each.get_label() == label]
    heights = [y for x, y in band.get_paths()[0].vertices if x == time]
    return min(heights), max(heights)


def test_a_state_is_drawn_with_its_band_readings_truth_and_forecast():
    panels = panels_of(WALK, "time,y,true.x\n1,3,2.5\n2,,2.6\n", horizon=3)
    assert list(panels) == ["x, read by y", "Innovations (std)", "Effective sample size, of 256"]
    axes = panels["x, read by y"]
    assert drawn(axes, "mean and 90% band") == pytest.approx(np.array([[1, 2], [2, 2]]))
    assert drawn(axes, "reading").tolist() == [[1, 3]]
    assert drawn(axes, "truth").tolist() == [[1, 2.5], [2, 2.6]]
    reach = 1.645 * (2 / 3 + 4) ** 0.5
    assert band_at(axes, "forecast", 5) == pytest.approx((2 - reach, 2 + reach), abs=0.01)


@pytest.mark.parametrize("smooth", [False, True])
def test_an_indirect_sensor_is_drawn_over_what_was_predicted_before_each_reading(smooth):
    axes = panels_of(WALK.replace("value: x", "value: x + 10"), "time,y\n1,13\n2,20\n", smooth=smooth)["y (sensor)"]
    reach = 1.645 * (2 / 3 + 1 + 1) ** 0.5
    assert band_at(axes, "predicted reading", 2) == pytest.approx((12 - reach, 12 + reach), abs=0.6)


def test_angles_break_where_they_wrap_and_limits_are_marked():
    model = """
    states:
      heading: {drift: 10, noise: 1, initial: {mean: 345, std: 1}, angle: degrees}
      depth: {noise: 1, initial: {mean: 0, std: 1}}
    sensors:
      compass: {value: heading, std: 1, angle: degrees}
      sounder: {value: depth, std: 1}
    """
    panels = panels_of(model, "time,compass,sounder\n0,345,<1\n1,-5,0\n2,5,>-2\n")
    heading, depth = panels["heading, read by compass"], panels["depth, read by sounder"]
    assert drawn(heading, "mean and 90% band")[:, 1] == pytest.approx([345, 355, np.nan, 5], abs=1, nan_ok=True)
    assert drawn(heading, "reading")[:, 1].tolist() == [345, 355, 5]
    assert (drawn(depth, "below a limit").tolist(), drawn(depth, "above a limit").tolist()) == ([[0, 1]], [[2, -2]])


def test_a_large_model_gets_a_colour_map_and_a_bounded_number_of_panels():
    scalars = "".join(f"  s{index}: {{initial: {index}}}\n" for index in range(25))
    model = f"states:\n  x: {{size: 6, noise: 1, initial: i}}\n{scalars}sensors:\n  y: {{value: 'x[0]', std: 1}}"
    panels = panels_of(model, "time,y\n0,0\n1,0\n")
    assert len(panels) == MOST_PANELS + 2
    assert panels["x (mean)"].collections[0].get_array()[:, 0].tolist() == pytest.approx(range(6))


def test_a_long_series_is_thinned_evenly():
    points = Points()
    for time in range(20 * MOST_POINTS):
        points.add(time, 0)
    assert MOST_POINTS / 2 <= len(points.kept) <= MOST_POINTS
    assert set(np.diff([time for time, _ in points.kept])) == {points.stride}


@pytest.mark.parametrize(("suffix", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_files_name_chooses_the_format_even_for_one_row(tmp_path, suffix, start):
    figure = tmp_path / f"figure.{suffix}"
    assert len(tacita("run", "co2", "-", "--plot", figure, stdin="date,co2\n1958-03-29,316\n").rows()) == 1
    assert figure.read_bytes().startswith(start)


def test_names_are_text_and_a_forecast_too_far_leaves_the_rest(tmp_path):
    text = "description: 'from $\\x to $5 <b> 水'" + WALK.replace("{start: 0}", "{}").replace("y:", "'_$^$':")
    (model := tmp_path / "walk.yaml").write_text(text, encoding="utf-8")
    data = "time,_$^$\n2024-01-01,1\n2024-01-02,2\n"
    result = tacita("run", model, "-", "--plot", figure := tmp_path / "figure.svg", "--horizon", 1e15, stdin=data)
    assert (result.status, "no forecast" in result.err) == (0, True)
    words = "".join(ElementTree.parse(figure).getroot().itertext())
    assert "from $\\x to $5 <b> 水" in words
    assert "x, read by _$^$" in words


@pytest.mark.parametrize(("rows", "status"), [("1,1\n2,1.7e308\n3,-1.7e308\n", 0), ("0001-01-04,1\n9999-12-28,1\n", 2)])
def test_extreme_data_is_drawn_or_refused_after_its_estimates_are_written(tmp_path, rows, status):
    (model := tmp_path / "walk.yaml").write_text(WALK.replace("{start: 0}", "{}"))
    result = tacita("run", model, "-", "--plot", figure := tmp_path / "figure.svg", stdin="time,y\n" + rows)
    assert (result.status, figure.exists(), result.out.count("\n")) == (status, not status, rows.count("\n") + 1)


def test_a_modes_probabilities_are_stacked_in_one_panel_under_its_truth():
    model = "modes: {sky: {initial: {dry: 0.75, wet: 0.25}}}\nsensors: {y: {value: sky.wet, std: 1}}"
    panels = panels_of(model, "time,y,true.sky.wet\n1,0.5,1\n2,0.5,1\n")
    assert "sky.dry" not in panels
    heights = [
        sorted({*each.get_paths()[0].vertices[:, 1].round(6)}) for each in panels["sky (probability)"].collections
    ]
    assert heights == [[0, 0.75], [0.75, 1], [1.04, 1.14]]

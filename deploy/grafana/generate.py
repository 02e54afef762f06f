"""Writes the two dashboards as JSON into the folder beside this file: `python deploy/grafana/generate.py`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as schema
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

FOLDER = Path(__file__).with_name("dashboards")
SOURCE = style.DataSourceRef(type_val="prometheus", uid="tacita-prometheus")
HEALTH = {"ok": "green", "degraded": "orange", "lost": "red"}
HEALTH_NAMES = schema.ValueMap(
    options={str(code): schema.ValueMappingResult(name, colour) for code, (name, colour) in enumerate(HEALTH.items())}
)

Panel = TypeVar("Panel", timeseries.Panel, stat.Panel, table.Panel, statetimeline.Panel)


def of_model(metric: str, by: str = "model") -> str:
    """`max` drops the replica's labels, so that a line goes on when another replica takes the model over."""
    return f'max by ({by}) ({metric}{{model="$model"}})'


def query(expression: str, legend: str = "") -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(SOURCE).expr(expression).legend_format(legend)


def placed(panel: Panel, title: str, description: str, width: int, height: int) -> Panel:
    return panel.title(title).description(description).datasource(SOURCE).span(width).height(height)


def colours(base: str, above: Mapping[float, str] | None = None) -> dashboard.ThresholdsConfig:
    steps = [schema.Threshold(value, colour) for value, colour in (above or {}).items()]
    return (
        dashboard.ThresholdsConfig().mode(schema.ThresholdsMode.ABSOLUTE).steps([schema.Threshold(None, base), *steps])
    )


def figure(title: str, description: str, expression: str, width: int = 4) -> stat.Panel:
    """One number, as it is now."""
    return (
        placed(stat.Panel(), title, description, width, 4)
        .with_target(query(expression).instant().ref_id("A"))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .thresholds(colours("text"))
    )


def chart(title: str, description: str, lines: Mapping[str, str], width: int = 12) -> timeseries.Panel:
    """`lines` maps each legend to its query."""
    targets = zip("ABC", lines.items(), strict=False)
    return (
        placed(timeseries.Panel(), title, description, width, 8)
        .targets([query(expression, legend).range().ref_id(letter) for letter, (legend, expression) in targets])
        .legend(common.VizLegendOptions().show_legend(True).placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI))
        .show_points(style.VisibilityMode.NEVER)
    )


def with_alert_level(panel: timeseries.Panel, levels: dashboard.ThresholdsConfig) -> timeseries.Panel:
    dashed = common.GraphThresholdsStyleConfig().mode(style.GraphThresholdsStyleMode.DASHED)
    return panel.thresholds(levels).thresholds_style(dashed)


def settings(values: Mapping[str, object]) -> list[schema.DynamicConfigValue]:
    return [schema.DynamicConfigValue(key, value) for key, value in values.items()]


def choice(name: str, label: str, values: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(label)
        .datasource(SOURCE)
        .query(values)
        .refresh(schema.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(schema.VariableSort.NATURAL_ASC)
    )


def board(uid: str, title: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("Tacita").type(schema.DashboardLinkType.DASHBOARDS).tags(["tacita"])
    return (
        dashboard.Dashboard(title)
        .uid(uid)
        .tags(["tacita"])
        .link(others.keep_time(True))
        .time("now-15m", "now")
        .refresh("10s")
        .tooltip(schema.DashboardCursorSync.CROSSHAIR)
    )


def model_table() -> table.Panel:
    columns = {"Health": "tacita_health", "ESS": "tacita_ess_ratio", "Backlog": "tacita_backlog"}
    targets = [
        query(f"max by (model) ({metric})").instant().format(PromQueryFormat.TABLE).ref_id(column)
        for column, metric in columns.items()
    ]
    renames = {"model": "Model"} | {f"Value #{column}": column for column in columns}
    link = {"title": "Open this model", "url": "/d/tacita-model?var-model=${__value.raw}&${__url_time_range}"}
    return (
        placed(table.Panel(), "Models", "Least healthy first. A name opens that model's dashboard.", 12, 8)
        .targets([*targets])
        .with_transformation(schema.DataTransformerConfig("merge", options={}))
        .with_transformation(
            schema.DataTransformerConfig("organize", options={"excludeByName": {"Time": True}, "renameByName": renames})
        )
        .sort_by([common.TableSortByFieldState().display_name("Health").desc(True)])
        .override_by_name("Model", settings({"links": [link]}))
        .override_by_name("ESS", settings({"unit": "percentunit", "decimals": 0}))
        .override_by_name(
            "Health", settings({"mappings": [HEALTH_NAMES], "custom.cellOptions": {"type": "color-text"}})
        )
    )


def all_models() -> dashboard.Dashboard:
    result = board("tacita-models", "Tacita: all models")
    for health, colour in HEALTH.items():
        count = figure(health.capitalize(), f"Models that are {health}.", f'sum(tacita_models{{health="{health}"}})')
        result.with_panel(count.thresholds(colours("text", {1: colour})))
    seconds = "sum by (le) (rate(tacita_update_seconds_bucket[$__rate_interval]))"
    ess = chart(
        "Lowest effective sample sizes",
        "ESS as a share of the particles, for the ten lowest models.",
        {"{{model}}": "bottomk(10, max by (model) (tacita_ess_ratio))"},
    )
    return (
        result.with_panel(figure("Replicas up", "Replicas that Prometheus can scrape.", 'sum(up{job="tacita"})'))
        .with_panel(figure("Backlog", "Observations stored but not yet filtered.", "sum(tacita_backlog)"))
        .with_panel(figure("Subscribers", "Open estimate streams.", "sum(tacita_subscribers)"))
        .with_panel(model_table())
        .with_panel(with_alert_level(ess, colours("red", {0.1: "orange"})).unit("percentunit").min(0).max(1))
        .with_panel(
            chart(
                "Observations",
                "Per second, by what became of them.",
                {"{{outcome}}": "sum by (outcome) (rate(tacita_observations_total[$__rate_interval]))"},
            ).unit("ops")
        )
        .with_panel(
            chart(
                "Time per update",
                "What one observation costs the filter.",
                {"median": f"histogram_quantile(0.5, {seconds})", "99%": f"histogram_quantile(0.99, {seconds})"},
            ).unit("s")
        )
        .with_panel(
            chart(
                "Worst-fitting sensors",
                "The ten largest running RMS innovations. A sensor that fits its model stays near 1.",
                {"{{model}}: {{sensor}}": "topk(10, max by (model, sensor) (tacita_innovation_rms))"},
            ).min(0)
        )
        .with_panel(
            chart(
                "Largest backlogs",
                "Observations stored but not yet filtered.",
                {"{{model}}": "topk(10, max by (model) (tacita_backlog))"},
            ).min(0)
        )
    )


def state_band() -> timeseries.Panel:
    mean, std = (f'max(tacita_{moment}{{model="$model", name=~"$name"}})' for moment in ("mean", "std"))
    edge = {"custom.lineWidth": 0, "custom.hideFrom": {"legend": True, "tooltip": False, "viz": False}}
    lines = {"mean": mean, "upper": f"{mean} + 2 * {std}", "lower": f"{mean} - 2 * {std}"}
    return (
        chart("$name", "The posterior mean, and two standard deviations on either side.", lines, width=24)
        .repeat("name")
        .repeat_direction("h")
        .max_per_row(2)
        .line_width(2)
        .color_scheme(dashboard.FieldColor().mode(schema.FieldColorModeId.FIXED).fixed_color("blue"))
        .override_by_name("upper", settings(edge | {"custom.fillBelowTo": "lower", "custom.fillOpacity": 20}))
        .override_by_name("lower", settings(edge))
    )


def sensor_panels() -> list[timeseries.Panel]:
    bias = chart(
        "Innovation mean",
        "In predicted standard deviations. Far from 0, the sensor or the model is biased.",
        {"{{sensor}}": of_model("tacita_innovation_mean", "sensor")},
        width=8,
    )
    spread = chart(
        "Innovation RMS",
        "Well above 1, the stated noise is too small; well below, too large.",
        {"{{sensor}}": of_model("tacita_innovation_rms", "sensor")},
        width=8,
    )
    staleness = chart(
        "Staleness",
        "Time since each sensor's last reading arrived.",
        {"{{sensor}}": "time() - " + of_model("tacita_last_reading_timestamp_seconds", "sensor")},
        width=8,
    )
    return [with_alert_level(bias, colours("red", {-1: "orange", 1: "orange"})), spread.min(0), staleness.unit("s")]


def one_model() -> dashboard.Dashboard:
    names = choice("name", "State", 'label_values(tacita_mean{model="$model"}, name)')
    health = (
        placed(statetimeline.Panel(), "Health over time", "What the filter said of its own estimates.", 12, 4)
        .with_target(query(of_model("tacita_health"), "{{model}}").range().ref_id("A"))
        .mappings([HEALTH_NAMES])
        .legend(common.VizLegendOptions().show_legend(False))
    )
    ess = chart("Effective sample size", "As a share of the particles.", {"ESS": of_model("tacita_ess_ratio")}, 6)
    error = chart(
        "The filter's own error",
        "The largest in any mean, as a share of its std.",
        {"error": of_model("tacita_error_ratio")},
        6,
    )
    fit = chart("Log likelihood", "Of the latest readings.", {"latest": of_model("tacita_log_likelihood")}, 6)
    events = chart(
        "Events",
        "The probability of each event within its horizon.",
        {"{{name}}": of_model("tacita_event_probability", "name")},
        width=6,
    )
    result = (
        board("tacita-model", "Tacita: one model")
        .with_variable(choice("model", "Model", "label_values(tacita_health, model)"))
        .with_variable(names.multi(True).include_all(True).current(schema.VariableOption(True, "All", "$__all")))
        .with_panel(figure("Health", "Of the latest estimate.", of_model("tacita_health")).mappings([HEALTH_NAMES]))
        .with_panel(figure("ESS", "Effective particles in the latest estimate.", of_model("tacita_ess")).decimals(0))
        .with_panel(figure("Backlog", "Observations stored but not yet filtered.", of_model("tacita_backlog")))
        .with_panel(health)
        .with_row(dashboard.Row("States"))
        .with_panel(state_band())
        .with_row(dashboard.Row("Filter"))
        .with_panel(with_alert_level(ess, colours("red", {0.1: "orange"})).unit("percentunit").min(0).max(1))
        .with_panel(error.unit("percentunit").min(0))
        .with_panel(fit)
        .with_panel(events.unit("percentunit").min(0).max(1).no_value("This model has no events"))
        .with_row(dashboard.Row("Sensors"))
    )
    for panel in sensor_panels():
        result.with_panel(panel)
    return result


def of_fleet(metric: str, by: str, *selectors: str) -> str:
    selection = ", ".join(['model="$fleet"', *selectors])
    return f"max by ({by}) ({metric}{{{selection}}})"


def spread_over_members() -> timeseries.Panel:
    def quantile(level: float) -> str:
        return of_fleet("tacita_fleet_quantile", "name", 'name=~"$watched"', f'quantile="{level}"')

    edge = {"custom.lineWidth": 0, "custom.hideFrom": {"legend": True, "tooltip": False, "viz": False}}
    lines = {"median": quantile(0.5), "95%": quantile(0.95), "5%": quantile(0.05)}
    return (
        chart("$watched over the fleet", "The median of the members' means, and where nine in ten of them lie.", lines)
        .repeat("watched")
        .repeat_direction("h")
        .max_per_row(2)
        .line_width(2)
        .color_scheme(dashboard.FieldColor().mode(schema.FieldColorModeId.FIXED).fixed_color("blue"))
        .override_by_name("95%", settings(edge | {"custom.fillBelowTo": "5%", "custom.fillOpacity": 20}))
        .override_by_name("5%", settings(edge))
    )


def worst_members() -> timeseries.Panel:
    mean, rank = (of_fleet(f"tacita_member_{part}", "key", 'name=~"$watched"') for part in ("mean", "rank"))
    lines = {"{{key}}": f"{mean} and on (key) ({rank} <= 10)"}
    panel = chart("The ten worst by $watched", "A member's line lasts for as long as it is among them.", lines)
    return panel.repeat("watched").repeat_direction("h").max_per_row(2)


def member_table() -> table.Panel:
    target = query(of_fleet("tacita_member_health", "key")).instant().format(PromQueryFormat.TABLE).ref_id("A")
    names = {"excludeByName": {"Time": True}, "renameByName": {"key": "Member", "Value": "Health"}}
    return (
        placed(table.Panel(), "The worst members", "By health, and by what the fleet watches.", 8, 8)
        .targets([target])
        .with_transformation(schema.DataTransformerConfig("organize", options=names))
        .sort_by([common.TableSortByFieldState().display_name("Health").desc(True)])
        .override_by_name(
            "Health", settings({"mappings": [HEALTH_NAMES], "custom.cellOptions": {"type": "color-text"}})
        )
    )


def one_fleet() -> dashboard.Dashboard:
    watched = choice("watched", "Watched", 'label_values(tacita_member_rank{model="$fleet"}, name)')
    members = of_fleet("tacita_members", "health")
    result = (
        board("tacita-fleet", "Tacita: one fleet")
        .with_variable(choice("fleet", "Fleet", "label_values(tacita_members, model)"))
        .with_variable(watched.multi(True).include_all(True))
        .with_panel(figure("Members", "With or without an estimate.", f"sum({members})"))
    )
    for health, colour in HEALTH.items():
        count = of_fleet("tacita_members", "model", f'health="{health}"')
        levels = colours("text", {1: colour})
        result.with_panel(figure(health.capitalize(), f"Members that are {health}.", count).thresholds(levels))
    full = f"sum({members}) / sum({of_fleet('tacita_members_limit', 'model')})"
    silence = f"time() - {of_fleet('tacita_last_reading_timestamp_seconds', 'sensor')}"
    unwell = {"{{health}}": of_fleet("tacita_members", "health", 'health=~"degraded|lost"')}
    return (
        result.with_panel(figure("Of the limit", "Members, as a share of --max-members.", full).unit("percentunit"))
        .with_panel(figure("Backlog", "Observations stored but not yet filtered.", of_fleet("tacita_backlog", "model")))
        .with_panel(member_table())
        .with_panel(chart("Members in trouble", "How many are degraded, and how many lost.", unwell, width=8).min(0))
        .with_panel(
            chart("Time since any reading", "From any member.", {"{{sensor}}": silence}, width=8).unit("s").min(0)
        )
        .with_row(dashboard.Row("The fleet"))
        .with_panel(spread_over_members())
        .with_row(dashboard.Row("Its worst members"))
        .with_panel(worst_members())
    )


def render() -> dict[str, str]:
    """The text of each file, by its name."""
    files = {}
    for built in (all_models().build(), one_model().build(), one_fleet().build()):
        for number, panel in enumerate(built.panels or [], start=1):
            panel.id_val = number
        files[f"{built.uid}.json"] = JSONEncoder(sort_keys=True, indent=2).encode(built) + "\n"
    return files


if __name__ == "__main__":
    for filename, text in render().items():
        (FOLDER / filename).write_text(text, encoding="utf-8")

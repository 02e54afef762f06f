"""A mistake is shown with its line, its key and the likely fix."""

import pytest

from tests.model.samples import refusal

MODEL = """\
parameters:
  friction: 0.2
  rate: {mean: 1, std: 1}
inputs:
  dose: {adds_to: x}
definitions:
  pull: -x
states:
  x: {drift: pull}
  v: {size: 3}
sensors:
  camera: {value: x, std: 1}
integrator: {step: 0.1}
"""
PARAMETER, INPUT, DEFINITION, STATE, VECTOR, SENSOR, LAST = 2, 5, 7, 9, 10, 12, 13


def with_line(number, text):
    lines = MODEL.split("\n")
    lines[number - 1] = text if number == LAST else f"  {text}"
    return "\n".join(lines)


def test_the_message_reads_as_file_line_key_and_fix():
    error = refusal(with_line(STATE, "x: {drift: -frction * x}"))
    assert str(error) == 'm.yaml:9: states.x.drift: unknown name "frction"; did you mean "friction"?'


@pytest.mark.parametrize(
    ("expression", "advice"),
    [
        ("2x", '"2 * x"'),
        ("2(x + 1)", '"2 * ("'),
        ("friction(x + 1)", '"friction * (…)"'),
        ("1 if x = 2 else 0", '"=="'),
        ("−x", "plain minus"),
        ("x²", '"x^2"'),
        ("2·x", '"*"'),
        ("“-x”", "curly quote"),
        ("0,5 * x", "0.5"),
        ("np.sin(x)", "no prefix"),
        ("x +", 'missing after "+"'),
        ("(x + 1", '")" is missing'),
        ("x + 1)", 'unexpected ")"'),
        ("1 if x", '"else" is missing'),
        ("x && x", '"and"'),
        ("ln(x)", '"log"'),
        ("sqroot(x)", 'did you mean "sqrt"'),
        ("X", 'did you mean "x"'),
        ("sin", "call it"),
        ("log(x, 2)", "takes one argument, not 2"),
        ("max()", "not 0"),
        ("camera", "is a sensor"),
        ("dose", "adds_to"),
        ("time", '"t"'),
        ("x[0]", "not a vector"),
        ("sum(x)", "a whole vector"),
        ("v[x]", "must be constant"),
        ("v[0.5]", "not a whole number"),
        ("sum(v * v[i])", "index all or none"),
        ("x / (1 - 1)", "division by zero"),
        ("x * sqrt(-friction)", "sqrt(-0.2) has no finite"),
        ("9^9^9", "no finite"),
        ("1e999 * x", "finite"),
        (".nan", "finite"),
        ("pull + 1", "pull → pull"),
        ("__import__('os')", "unexpected"),
        ("!!python/name:os.system", "tag"),
        ('"\\ud800"', "half of a Unicode character"),
        ("[1, 2]", "got a list"),
        ("true", 'got "true"'),
        ("", "got nothing"),
    ],
)
def test_a_mistake_in_an_expression(expression, advice):
    error = refusal(with_line(DEFINITION, f"pull: {expression}"))
    assert (error.line, error.key) == (DEFINITION, "definitions.pull")
    assert advice in error.message


@pytest.mark.parametrize(
    ("line", "text", "key", "advice"),
    [
        (STATE, "x: {drift: hypot(x, 1)}", "states.x.drift", 'quotes around it, as in "hypot(a, b)"'),
        (STATE, "x: {drift: v[i-1]}", "states.x.drift", 'quotes around it, as in "hypot(a, b)" or "x[i-1]"'),
        (STATE, "x: {drift: (v[1] + 1) * 2}", "states.x.drift", "quotes around it"),
        (STATE, "x: {noise: 0,5}", "states.x", "0.5"),
        (STATE, "x: {noise:1}", "states.x", "space after the colon"),
        (STATE, "x: {drift: x noise: 1}", "states.x.drift", "comma missing"),
        (STATE, "x: {drift: x", "states.x.drift", "not closed"),
        (STATE, 'x: {drift: "x}', "states.x.drift", "never closed"),
        (STATE, "x: {drift: 1, drift: 2}", "states.x.drift", "given twice"),
        (STATE, "x: {drfit: 1}", "states.x.drfit", 'did you mean "drift"'),
        (STATE, "x: {sigma: 1}", "states.x.sigma", 'did you mean "noise"'),
        (STATE, "x: {mean: 0, std: 1}", "states.x.mean", "initial: {mean"),
        (STATE, "x: -x", "states.x", "keys such as drift"),
        (STATE, "x: {drift: v}", "states.x.drift", "vector of 3"),
        (STATE, "x: {drift: i}", "states.x.drift", '"size" missing'),
        (STATE, "x: {noise: -1}", "states.x.noise", "negative"),
        (STATE, "x: {noise: {std: 1}}", "states.x.noise", "noise: 0.1"),
        (STATE, "x: {initial: {mean: 1}}", "states.x.initial", "{mean, std}"),
        (STATE, "x: {initial: {mean: 1, var: 2}}", "states.x.initial.var", "square root"),
        (STATE, "x: {initial: {mean: 1, std: -2}}", "states.x.initial.std", "negative"),
        (STATE, "x: {initial: {median: 0, log_std: 1}}", "states.x.initial.median", "above 0"),
        (STATE, "x: {initial: {low: 2, high: 1}}", "states.x.initial", "below high"),
        (STATE, 'x: {initial: "v[0]"}', "states.x.initial", 'move "v[0]" above "x"'),
        (STATE, "x: {initial: pull}", "states.x.initial", "this state itself"),
        (STATE, "x: {min: 2, max: 1}", "states.x.min", "above max"),
        (STATE, "x: {reset: camra}", "states.x.reset", 'did you mean "camera"'),
        (STATE, "x: {angle: deg}", "states.x.angle", "radians or degrees"),
        (VECTOR, "v: {next: v}", "states.v.next", "not both"),
        (VECTOR, "v: {size: 2.5}", "states.v.size", "whole number"),
        (VECTOR, "v: {size: rate}", "states.v.size", "must be constant"),
        (VECTOR, "v: {size: 3, drift: 1 / i}", "states.v[0].drift", "division by zero"),
        (VECTOR, "v: {size: 3, drift: sum(v / 0)}", "states.v[0].drift", "division by zero"),
        (VECTOR, 'v: {size: 3, drift: "sum(v[i])"}', "states.v.drift", "sum(x)"),
        (VECTOR, "v: {size: 3, initial: [1, 2]}", "states.v.initial", "has 2 entries"),
        (STATE, "x: {initial: [0, 1]}", "states.x.initial", "takes a list"),
        (PARAMETER, "friction: {mean: [0, 1], std: 1}", "parameters.friction.mean", "takes a list"),
        (VECTOR, "friction: {}", "states.friction", "already has this name"),
        (VECTOR, "water level: {}", "states.water level", "letters, digits"),
        (VECTOR, "if: {}", "states.if", "another name"),
        (PARAMETER, "friction: 2 * x", "parameters.friction", 'not the state "x"'),
        (PARAMETER, "friction: sin(t)", "parameters.friction", "not the time"),
        (PARAMETER, "friction: {noise: 1}", "parameters.friction", "a prior is"),
        (PARAMETER, "friction = 0.2", None, '"key: value"'),
        (PARAMETER, "friction:0.2", None, "space after the colon"),
        (PARAMETER, "friction:\xa00.2", None, "non-breaking"),
        (INPUT, "dose: {adds_to: v}", "inputs.dose.adds_to", "no state"),
        (INPUT, "dose: {adds_to: x, initial: 1}", "inputs.dose", "stands alone"),
        (INPUT, "camera: 0", "inputs.camera", "ambiguous"),
        (SENSOR, "camera: {std: 1}", "sensors.camera", '"value" is missing'),
        (SENSOR, "camera: {value: x}", "sensors.camera", 'needs "std"'),
        (SENSOR, "camera: {value: x, std: 0}", "sensors.camera.std", "small number"),
        (SENSOR, "camera: {value: x, std: 1, distribution: student-t}", "sensors.camera", 'needs "dof"'),
        (SENSOR, "camera: {value: x, std: 1, distribution: poisson}", "sensors.camera.std", "remove it"),
        (SENSOR, "camera: {value: x, std: 1, dof: 4}", "sensors.camera.dof", "student-t"),
        (SENSOR, "camera: {value: x, distribution: poison}", "sensors.camera.distribution", 'mean "poisson"'),
        (SENSOR, "camera: {value: x, std: 1, valid: [5, 1]}", "sensors.camera.valid", "not below"),
        (SENSOR, "camera: {value: x, std: 1, valid: [5]}", "sensors.camera.valid", "[low, high]"),
        (SENSOR, "camera: {value: v, std: 1, size: 2}", "sensors.camera.value", "where 2 are needed"),
        (SENSOR, "time: {value: x, std: 1}", "sensors.time", "another name"),
        (SENSOR, '"a\\nb": {value: x, std: 1}', "sensors", "control character"),
        (SENSOR, "camera: {value: x,\x07 std: 1}", None, "U+0007"),
        (LAST, "\tstep: 1", None, "tab"),
        (LAST, "```", None, "remove this line"),
        (LAST, "integrater: {step: 1}", "integrater", 'did you mean "integrator"'),
        (LAST, "integrator: {scheme: euler}", "integrator", 'needs a "step"'),
        (LAST, "integrator: {step: 0}", "integrator.step", "above 0"),
        (LAST, "time: {unit: days}", "time.unit", 'did you mean "day"'),
        (LAST, "time: {zone: Paris}", "time.zone", 'did you mean "Europe/Paris"'),
        (LAST, "time: {zone: ../zone}", "time.zone", "unknown time zone"),
        (LAST, "time: {start: 03/04/2024}", "time.start", "a date such as"),
        (LAST, "time: {start: 2024-10-27T02:30, zone: Europe/Paris}", "time.start", "add its offset"),
        (LAST, "time: {start: 1e30, epoch: s}", "time.start", "out of range"),
        (LAST, "time: {format: dd/mm/yyyy}", "time.format", "day-first"),
        (LAST, "tables: {f: {x: [0, 2, 1], y: [1, 2, 3]}}", "tables.f.x", "1 follows 2"),
        (LAST, "tables: {f: {x: [0, 1], y: [1]}}", "tables.f", "as many"),
        (LAST, "outputs: {x: x}", "outputs.x", "always reported"),
        (LAST, "events: {high: {when: x > 1, within: -1}}", "events.high.within", "negative"),
        (LAST, "filter: {particles: 0}", "filter.particles", "at least 1"),
        (LAST, "filter: {particles: 2.5}", "filter.particles", "whole number"),
        (LAST, "options: {modes: 8}", "options", "filter.options"),
        (LAST, "description: Note: a colon", "description", "put quotes"),
        (LAST, "description: *missing", "description", "anchor"),
    ],
)
def test_a_mistake_in_a_section(line, text, key, advice):
    error = refusal(with_line(line, text))
    assert (error.line, error.key) == (line, key)
    assert advice in error.message


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("# nothing\n", "empty"),
        ("year,volume\n1871,1120\n", "not a model"),
        ("states: {x: {}}", "needs a sensor"),
        (b"PK\x03\x04\x14\x00", "plain UTF-8"),
        ("a: \ud800", "U+D800"),
        ('a: "\\UFFFFFFFF"', "escapes"),
        ("%YAML 1.9\n---\na: 1", "YAML"),
        (with_line(SENSOR, "- camera"), "without dashes"),
        (f"{MODEL}---\n{MODEL}", "one model"),
        ("system: kuramoto-sivashinski", "kuramoto-sivashinsky"),
        (f"system: kuramoto-sivashinsky\noptions: {{modes: {10**25}}}", "modes"),
        (f"{MODEL}system: other", "its own equations"),
        (with_line(DEFINITION, "pull: push\n  push: pull"), "pull → push → pull"),
        (with_line(DEFINITION, "pull: hour_of_day") + "time: {start: 0}", "need dates"),
        (with_line(VECTOR, "i: {}\n  v: {size: 2, drift: i}"), "also your state"),
        (with_line(PARAMETER, "max: 1").replace("-x", "max(x, 0)"), "rename it"),
    ],
)
def test_a_mistake_in_the_whole_file(text, advice):
    assert advice in refusal(text).message

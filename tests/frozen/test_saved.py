"""What each release's `Filter.save` and `Fleet.save` wrote opens whole, and goes on from where it was."""

import pytest

import tacita
from tests.frozen.files import RELEASES, archive, assert_goes_on
from tests.frozen.make import shown, taken


def cases(file):
    return [
        pytest.param(case, id=f"{release.name}-{name}")
        for release in RELEASES
        if (release / file).exists()
        for name, case in archive(release / file).items()
    ]


def log_likelihood_before(estimate):
    return estimate["total_log_likelihood"] - estimate["log_likelihood"]


@pytest.mark.parametrize("case", cases("filters.zip"))
def test_a_checkpoint_goes_on(case):
    flt = tacita.Filter.restore(tacita.loads(case["text"]), case["saved"])
    assert (flt.count, flt.particles) == (case["count"], case["particles"])
    estimates = []
    for step in case["steps"]:
        estimates.append(shown(flt.update(**step["observation"])))
        assert_goes_on(estimates[-1], step, exact=case["exact"])
    assert log_likelihood_before(estimates[0]) == pytest.approx(log_likelihood_before(case["steps"][0]["estimate"]))


@pytest.mark.parametrize("case", cases("fleets.zip"))
def test_a_saved_fleet_opens_whole_and_goes_on(case):
    fleet = tacita.Fleet.restore(tacita.loads(case["text"]), case["saved"])
    assert list(fleet) == list(case["members"])
    for key, member in case["members"].items():
        assert (fleet.labels(key), fleet.parameters(key)) == (member["labels"], member["parameters"])
        assert fleet.filter(key).count == member.get("latest", {"seq": 0})["seq"]
        if "latest" in member:
            assert fleet[key].to_dict().items() >= member["latest"].items()
            assert_goes_on(taken(fleet, key, member["step"]["observation"]), member["step"], exact=case["exact"])

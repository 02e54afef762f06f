"""Commands that filter one series do not mix the members of a long table."""

import pytest

from tests.cli.command import WALK, tacita

FLEET = WALK.replace("std: 1}\n", "std: error}\n") + "parameters: {error: 1}\nfleet: {key: pack}\n"
FIT = ["fit", "--parameter", "error"]


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "packs.yaml").write_text(FLEET)
    return path


@pytest.mark.parametrize("command", [FIT, ["verify"], [*FIT, "--on-error", "skip"]])
def test_a_table_of_several_members_is_refused(model, command):
    result = tacita(command[0], model, "-", *command[1:], stdin="pack,time,y\na,1,0\nb,1,5\na,2,1\n")
    assert (result.status, result.out) == (2, "")
    assert 'row 3: pack: the table has 2 members ("a", "b")' in result.err


def test_one_members_rows_are_a_series_with_or_without_their_key(model):
    rows = ["time,y", "1,0", "2,4", "3,-3", "4,3"]
    keyed = [f"{key},{row}" for key, row in zip(["pack", *"aaaa"], rows, strict=True)]
    plain, named = (tacita(FIT[0], model, "-", *FIT[1:], stdin="\n".join(lines)) for lines in (rows, keyed))
    assert plain.status == 0
    assert plain.out == named.out

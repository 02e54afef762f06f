"""What must hold of the table reader whatever it is given."""

from datetime import UTC, datetime

import orjson

from tacita.base.errors import ObservationError
from tacita.data.parse import ObservationParser, to_fields
from tacita.data.table import read_table

HEADERS = ["", "time,level\n", "date,y\n", "day;flow\n", "date,time,offset,level\n", "year,month,day,cases\n"]


def check_message(message):
    assert len(orjson.dumps(str(message))) < 8_000


def check_reading(data, model):
    """Rows are sorted and fit to be stored, and every message can be sent. Returns the number of rows."""
    try:
        table = read_table(data, model, skip_errors=True)
        table.drop_duplicates()
    except ObservationError as error:
        check_message(error)
        return 0
    for message in table.errors + [notice.message for notice in table.notices]:
        check_message(message)
    assert all(error.row for error in table.errors)
    times = [row.observation.time for row in table.rows]
    assert times == sorted(times)
    assert all(type(time) is float or (type(time) is datetime and time.tzinfo is UTC) for time in times)
    parser = ObservationParser(model)
    for _, observation in table.rows:
        assert parser.parse(orjson.loads(orjson.dumps(to_fields(observation)))) == (observation, [])
    return len(times)

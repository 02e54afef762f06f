"""Fuzzes the table reader. Anything but sound rows or an `ObservationError` is a finding.

pip install atheris
python -m tests.fuzz.fuzz_tables -max_total_time=600
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["tacita.data"]):
    import tacita.data.table  # noqa: F401

from tests.data.samples import TIME_SECTIONS, WORDS, with_every_sensor
from tests.data.soundness import HEADERS, check_reading

MODELS = [with_every_sensor(**time) for time in TIME_SECTIONS]
SEEDS = [
    "time,level,std.level,rain,true.x\n1,2.5,1,on,3\n2,<3,,,4\nTotal,5\n",
    "Title\nDate;Time;tz;level\nd;h;;m\n27.10.2024;02:30;CEST;1.234,5\n27.10.2024;02:15;CET;(2)\n",
    "date\tlevel\n2024-10-27 02:30\t1\n2024-10-27 02:00\t1,234\nJan 31, 2024 6:05 PM +01:00\t3\n",
    "year,month,day,hour,cases\n2024,1,31,5,3\n",
    "#YY MM DD hh mm level\n24 03 15 01 50 MM\n24 03 15 01 20 3 m\n",
    "Year,DOY,Time,tz_cd,level/V\n5s,5s,5s,3s,4n\n2024,100,2330,EST,1\n2024,101,0,-8:00,2",
    "Date,Time (UTC+1),level\n20240409,233000.5,1\n20240409,235900,2\n20240409,000100,3\n20240409,000200,4\n",
    "time,level\n65000,1.25\n65300,1.50\n64,1.75\n364,1.00\ntime,level\n2,1.00\n302,1.",
    "entity_id,state,last_changed\nlevel,1,2024-01-21T06:00Z\nrain,on,2024-01-21T06:00Z\nx,2,2024-01-21T05:00Z\n",
    '"time" "level"\n"1" 0 5\n"2" 7 6\n',
    '{"metrics": [{"name": "a", "tags": {"id": "b"}, "fields": {"level": 1}, "timestamp": 1700000000}]}',
    "date level\n20240131 1\n45000.5 2\n1700000000000 3\n",
    '{"time": "2024-03-01T00:00Z", "values": {"y": [1, null]}, "id": "a"}\n{"date": 1, "level": NaN}\n',
    '[{"time": 1, "level": 2, "std": {"level": 1}, "inputs": {"rain": true}}]',
]


def read(data):
    """The first byte chooses the model and a header."""
    header, model = divmod(data[0] if data else 0, len(MODELS))
    check_reading(HEADERS[header % len(HEADERS)].encode() + data[1:], MODELS[model])


def main():
    with tempfile.TemporaryDirectory() as folder:
        corpus, dictionary = Path(folder, "corpus"), Path(folder, "dictionary")
        corpus.mkdir()
        dictionary.write_text("".join('"' + "".join(f"\\x{b:02x}" for b in word.encode()) + '"\n' for word in WORDS))
        for index, seed in enumerate(SEEDS):
            for model in range(len(MODELS)):
                (corpus / f"{index}-{model}").write_bytes(bytes([model]) + seed.encode())
        options = [f"-dict={dictionary}", f"-artifact_prefix={tempfile.gettempdir()}/", "-timeout=20", "-max_len=400"]
        atheris.Setup([sys.argv[0], str(corpus), *options, *sys.argv[1:]], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main()

"""Fuzzes the expression parser or the whole loader. Anything but a model or a printable `ModelError` is a finding.

pip install atheris
python -m tests.fuzz.fuzz_models expressions -max_total_time=600
python -m tests.fuzz.fuzz_models files -max_total_time=600
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["tacita.model", "ruamel"]):
    from tacita.base.errors import ModelError
    from tacita.base.examples_folder import examples_folder
    from tacita.base.limits import DEFAULT_LIMITS
    from tacita.model.document import Document
    from tacita.model.loading import build_model, loads
    from tacita.model.places import Places

from tests.model.samples import EXPRESSION_SEEDS, EXPRESSION_WORDS, FILE_WORDS, using_everywhere


def check(load, *arguments):
    try:
        load(*arguments)
        message = ""
    except ModelError as error:
        message = str(error)
    assert "\n" not in message
    assert len(message.encode()) < 5_000


def expressions(data):
    # Going round the YAML parser gives several times as many tries.
    file = using_everywhere(data[1:].decode(errors="replace"), data[0] if data else 0)
    check(build_model, Document("", file, Places(None, {})), "model", DEFAULT_LIMITS)


def files(data):
    check(loads, data)


def main():
    target = sys.argv[1]
    with tempfile.TemporaryDirectory() as folder:
        corpus, dictionary = Path(folder, "corpus"), Path(folder, "dictionary")
        corpus.mkdir()
        words = EXPRESSION_WORDS if target == "expressions" else FILE_WORDS
        dictionary.write_text("".join('"' + "".join(f"\\x{b:02x}" for b in word.encode()) + '"\n' for word in words))
        for example in examples_folder().glob("*.yaml") if target == "files" else ():
            (corpus / example.name).write_bytes(example.read_bytes())
        for choice, seed in enumerate(EXPRESSION_SEEDS) if target == "expressions" else ():
            (corpus / str(choice)).write_bytes(bytes([choice]) + seed.encode())
        options = [
            f"-dict={dictionary}",
            f"-artifact_prefix={tempfile.gettempdir()}/",
            "-timeout=20",
            "-len_control=10",
            *sys.argv[2:],
        ]
        atheris.Setup([sys.argv[0], str(corpus), *options], {"expressions": expressions, "files": files}[target])
        atheris.Fuzz()


if __name__ == "__main__":
    main()

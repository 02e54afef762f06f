"""Prints the JSON Schema of the model file."""

import json

from tacita.model import json_schema

if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=1))

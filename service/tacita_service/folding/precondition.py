"""What a change of a model expects to find, so that two editors cannot overwrite each other unawares."""

from typing import NamedTuple

from tacita_service.errors import Refusal
from tacita_service.store.head import Head


def etag_of(head: Head) -> str:
    """It changes with the model's text, and when the model starts anew. Observations leave it alone."""
    return f'"{head.born}-{head.edition}"'


class Precondition(NamedTuple):
    """The headers `If-Match` and `If-None-Match`, as they were sent."""

    match: str | None = None
    none_match: str | None = None

    def check(self, name: str, head: Head | None) -> None:
        if self.match is not None and not _names(self.match, head):
            cause = "was deleted" if head is None else "has been changed or replaced"
            raise Refusal("model_changed", f'"{name}" {cause} since the version that If-Match names')
        if self.none_match is not None and _names(self.none_match, head):
            raise Refusal("model_exists", f'there is already a model "{name}"')


UNCONDITIONAL = Precondition()


def _names(header: str, head: Head | None) -> bool:
    # A proxy that compresses the answer marks its tag as weak.
    tags = {tag.strip().removeprefix("W/") for tag in header.split(",")}
    return head is not None and not tags.isdisjoint(("*", etag_of(head)))

"""The links' own few facts, kept in the store under a name that no model can have. Backups leave them out."""

from collections.abc import Mapping, Sequence

from tacita_service.shards.keys import only
from tacita_service.store.head import Head, new_token
from tacita_service.store.protocol import Change, Span, Store

_VERSION = b"1 "
"""It begins every key, so that another layout never meets this one's items."""


class Ledger:
    def __init__(self, store: Store, name: str) -> None:
        self._store, self.name = store, f"/{name}"

    async def token(self) -> str:
        """It changes with every write."""
        return (await self._store.tokens([self.name]))[0]

    async def read(self, keys: Sequence[str]) -> list[bytes | None]:
        found = await self._store.read(self.name, "", (), [Span(*only(_VERSION + key.encode())) for key in keys])
        return [items[0][1] if items else None for items in found.items]

    async def write(self, items: Mapping[str, bytes | None]) -> None:
        """None removes an item."""
        while not await self._commit(await self.token(), items):
            pass

    async def settled(self, key: str, value: bytes) -> bytes:
        """The value that any replica gave it first."""
        while True:
            token, (known,) = await self.token(), await self.read([key])
            if known is not None or await self._commit(token, {key: value}):
                return known or value

    async def _commit(self, token: str, items: Mapping[str, bytes | None]) -> bool:
        change = Change(self.name, token, Head(0, "", token=new_token()), awaited=True)
        for key, value in items.items():
            if value is None:
                change.drops.append(only(_VERSION + key.encode()))
            else:
                change.puts.append((_VERSION + key.encode(), value))
        return (await self._store.commit([change]))[0]

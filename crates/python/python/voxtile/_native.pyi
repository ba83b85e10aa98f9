from collections.abc import Callable
from typing import Any

__all__ = ["__version__", "main", "run"]
__version__: str

def main(args: list[str]) -> int: ...
def run(volume: Any, mask: Any, options: dict[str, Any], tick: Callable[[], None]) -> Any: ...

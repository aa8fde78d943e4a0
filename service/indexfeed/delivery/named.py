"""The files and folders that someone has named to a command."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from indexfeed.delivery.order import in_date_order
from indexfeed.delivery.sources.folder import Folder, version_of
from indexfeed.delivery.walking import Choice, Complain, Found, Walk, reason_of
from indexfeed.errors import SetupError
from indexfeed.formats import limits


def find(paths: Iterable[Path], complain: Complain, choice: Choice | None = None) -> list[Found]:
    """In the order of their dates. A file that is named is taken, whatever its name."""
    found: list[Found] = []
    for path in paths:
        real = path.resolve()
        if real.is_dir():
            try:
                found += Walk(Folder(real), str(real), choice or Choice(), complain).everything()
            except OSError as error:
                complain(str(path), reason_of(error))
        elif real.is_file():
            found.append(Found(Folder(real.parent), str(real), path.name, version_of(real.stat())))
        else:
            raise SetupError(f"{path} is not a file or folder")
    return in_date_order(found)


def contents(path: Path, complain: Complain) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of a file, which may be a pipe, or of each file in a folder."""
    if not path.is_dir():
        with path.open("rb") as stream:
            return iter([(path.name, limits.read_bounded(stream))])
    return ((file.name, content) for file, content in read_each(find([path], complain), complain))


def read_each(files: Iterable[Found], complain: Complain) -> Iterator[tuple[Found, bytes]]:
    for file in files:
        try:
            yield file, file.content()
        except OSError as error:
            complain(file.path, reason_of(error))

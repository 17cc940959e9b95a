"""Finding a stored result's kernels again, by the digests that it recorded.

One that is lost keeps its path, `labelled` with its digest: the result still opens, and whatever
needs the kernel is refused.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from swingby.astro._ephemerides.spice.files import digest_at, kernel_file, labelled, short_digest
from swingby.astro._ephemerides.spice.meta import expanded
from swingby.base._errors import InputError
from swingby.base._text_files import printable

_DEEPEST = 4


def _places(path: Path, folder: Path) -> Iterator[str]:
    """Where it was, beside the result, and where a move of their common folder would put it."""
    yield str(path)
    for root in (folder, *folder.parents[: _DEEPEST - 1]):
        for depth in range(1, min(len(path.parts), _DEEPEST + 1)):
            yield str(root.joinpath(*path.parts[-depth:]))


def found_again(path: str, digest: str, folder: Path) -> str:
    """A kernel of a result that lies in `folder`, where it is now."""
    places = (each for each in _places(Path(path), folder) if printable(each) == each)
    return next((each for each in places if digest_at(each) == digest), labelled(path, digest))


def with_given(paths: Sequence[str], given: Sequence[str]) -> list[str]:
    """Each given file in the place of the kernel that has its digest."""
    digests = [short_digest(path) for path in paths]
    places: dict[str, str] = {}
    for path in given:
        offered = {short_digest(kernel_file(each).path): each for each in expanded([path])}
        if offered.keys().isdisjoint(digests):
            known = ", ".join(filter(None, digests)) or "none"
            raise InputError(
                f"{path} is not a kernel that this run used. Their SHA-256 digests: {known}."
            )
        places |= offered
    return [places.get(digest, path) for path, digest in zip(paths, digests, strict=True)]
